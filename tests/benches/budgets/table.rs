//! The rows that the benchmark prints.

use std::time::Instant;

#[derive(Clone, Copy)]
pub(crate) enum Budget {
    AtLeast(f64),
    AtMost(f64),
    /// A baseline, or a figure that explains another.
    None,
}

/// A figure, and for work on a line the share of its time for which the line carried bytes.
#[derive(Clone, Copy)]
pub(crate) struct Figure {
    pub(crate) value: f64,
    pub(crate) line_share: Option<f64>,
}

impl Figure {
    pub(crate) fn map(self, change: impl FnOnce(f64) -> f64) -> Self {
        Self { value: change(self.value), ..self }
    }

    pub(crate) fn greater(self, other: Self) -> Self {
        if other.value > self.value { other } else { self }
    }
}

pub(crate) fn heading(title: &str, columns: &[&str]) {
    let columns: String = columns.iter().map(|column| format!("{column:>28}")).collect();
    println!("\n{title:<50} {:<24}{columns}", "Budget");
}

pub(crate) fn report(work: &str, value: f64, unit: &str, budget: Budget) {
    row(work, unit, budget, &[Figure { value, line_share: None }]);
}

pub(crate) fn row(work: &str, unit: &str, budget: Budget, figures: &[Figure]) {
    let (wanted, allowed) = match budget {
        Budget::AtLeast(least) => (format!(">= {least} {unit}"), least..=f64::MAX),
        Budget::AtMost(most) => (format!("<= {most} {unit}"), f64::MIN..=most),
        Budget::None => (format!("({unit})"), f64::MIN..=f64::MAX),
    };
    let cells = figures.iter().map(|Figure { value, line_share }| {
        let verdict = if allowed.contains(value) { "" } else { "MISSED " };
        let share = line_share.map_or(String::new(), |share| format!(", line {:3.0} %", 100.0 * share));
        format!("{:>28}", format!("{verdict}{value:.2}{share}"))
    });
    println!("{work:<50} {wanted:<24}{}", cells.collect::<String>());
}

pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}
