//! Dates and times of day, in the spellings that logs use.

use jiff::civil::Date;

use super::DateOrder;

const MONTHS: [&[&str]; 12] = [
    &["jan"],
    &["feb"],
    &["mar", "mär", "mrz"],
    &["apr"],
    &["may", "mai"],
    &["jun"],
    &["jul"],
    &["aug"],
    &["sep"],
    &["oct", "okt"],
    &["nov"],
    &["dec", "dez"],
];
pub(super) const DAY_MS: i64 = 86_400_000;

/// A run of digits.
#[derive(Clone, Copy)]
struct Group {
    value: i64,
    digits: u32,
    /// The character before it.
    after: char,
}

type Groups = heapless::Vec<Group, 12>;

/// What one field says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Written {
    /// Its three numbers.
    pub(super) date: Option<[i64; 3]>,
    /// Whether the spelling leaves no doubt that they are year, month and day.
    pub(super) is_year_first: bool,
    /// Whether they are set apart by points, as only countries do that put the day first.
    pub(super) has_points: bool,
    /// Whether the year has two digits only, and so might be the day.
    pub(super) has_short_year: bool,
    /// The time of day, or a duration.
    pub(super) clock_ms: Option<i64>,
    pub(super) offset_ms: Option<i64>,
}

#[derive(Default)]
struct Words {
    month: Option<i64>,
    is_afternoon: Option<bool>,
    is_utc: bool,
}

impl Words {
    fn add(&mut self, word: &str) {
        let word = word.to_lowercase();
        match word.as_str() {
            "am" | "a" => self.is_afternoon = Some(false),
            "pm" | "p" => self.is_afternoon = Some(true),
            "z" | "utc" | "gmt" => self.is_utc = true,
            _ if word.contains("上午") => self.is_afternoon = Some(false),
            _ if word.contains("下午") => self.is_afternoon = Some(true),
            _ => {
                let is_named = |names: &&[&str]| names.iter().any(|name| word.starts_with(name));
                self.month = self.month.or(MONTHS.iter().position(is_named).map(|index| index as i64 + 1));
            }
        }
    }
}

impl Written {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (mut groups, words) = scan(text)?;
        let date_groups = if words.month.is_some() { 2 } else { 3 };
        let colon = groups.iter().position(|group| group.after == ':');
        let has_year = |groups: &[Group]| groups.iter().any(|group| group.digits == 4);
        let start = match colon {
            // `09/Jul/2019:22:14:40` has a colon before the hour too.
            Some(colon) if colon == date_groups && has_year(&groups[..colon]) && groups.len() > colon + 1 => {
                colon
            }
            Some(colon) => colon.checked_sub(1)?,
            None => date_groups.min(groups.len()),
        };
        let mut written = Self { offset_ms: words.is_utc.then_some(0), ..Self::default() };
        let used = written.read_clock(&groups[start..], colon.is_some(), words.is_afternoon)?;
        groups.drain(start..start + used);
        match (&groups[..], words.month) {
            ([], None) => {}
            // A duration of days, as `1.02:03:04` or `1 d 02:03:04`.
            ([days], None) if start == 1 && colon.is_some() => {
                written.clock_ms = Some(written.clock_ms? + days.value.min(100_000) * DAY_MS);
            }
            ([first, second], Some(month)) => {
                let (year, day) = if first.digits == 4 { (first, second) } else { (second, first) };
                written.date = Some([year.value, month, day.value]);
                written.is_year_first = true;
            }
            ([first, second, third], None) => {
                written.date = Some([first.value, second.value, third.value]);
                written.is_year_first = first.digits == 4;
                written.has_short_year = first.digits <= 2 && third.digits <= 2;
                written.has_points = second.after == '.';
            }
            _ => return None,
        }
        (written.date.is_some() || written.clock_ms.is_some()).then_some(written)
    }

    /// `140500` or `90500`, which is a time of day only beside a column of dates.
    pub(super) fn compact_clock(text: &str) -> Option<Self> {
        let number = i64::from(text.parse::<u32>().ok().filter(|_| text.len() <= 6)?);
        let (hours, minutes, seconds) = (number / 10_000, number / 100 % 100, number % 100);
        let clock_ms = Some(((hours * 60 + minutes) * 60 + seconds) * 1000);
        (hours < 24 && minutes < 60 && seconds < 60).then(|| Self { clock_ms, ..Self::default() })
    }

    /// Returns how many of the groups are the clock and its offset from UTC.
    fn read_clock(
        &mut self,
        groups: &[Group],
        has_colons: bool,
        is_afternoon: Option<bool>,
    ) -> Option<usize> {
        let [hour, minute, rest @ ..] = groups else { return Some(0) };
        let second = rest.first().filter(|second| !has_colons || second.after == ':');
        let mut rest = &rest[usize::from(second.is_some())..];
        let mut fraction_ms = None;
        if let [fraction @ Group { after: '.' | ',' | ':', .. }, later @ ..] = rest {
            fraction_ms = Some((fraction.value as f64 / 10f64.powi(fraction.digits as i32 - 3)) as i64);
            rest = later;
        }
        if let [hours @ Group { after: '+' | '-', digits: ..=4, .. }, later @ ..] = rest {
            let minutes = later.first().filter(|minutes| minutes.after == ':');
            let total = match hours.digits {
                3.. => hours.value / 100 * 60 + hours.value % 100,
                _ => hours.value * 60 + minutes.map_or(0, |minutes| minutes.value % 100),
            };
            self.offset_ms = Some(total * if hours.after == '-' { -60_000 } else { 60_000 });
            rest = &later[usize::from(minutes.is_some())..];
        }
        let (hours, minutes, seconds) = match (second, fraction_ms) {
            // `14:40.5` is minutes and seconds.
            (None, Some(_)) => (0, hour.value, minute.value),
            _ => (hour.value, minute.value, second.map_or(0, |second| second.value)),
        };
        if hours > 1_000_000 || minutes > 59 || seconds > 60 {
            return None;
        }
        let hours = match is_afternoon {
            Some(is_afternoon) if hours <= 12 => hours % 12 + if is_afternoon { 12 } else { 0 },
            _ => hours,
        };
        self.clock_ms = Some(((hours * 60 + minutes) * 60 + seconds) * 1000 + fraction_ms.unwrap_or(0));
        Some(groups.len() - rest.len())
    }

    /// `order` counts where the spelling does not settle it.
    pub(super) fn day(&self, order: DateOrder) -> Option<Date> {
        let [first, second, third] = self.date?;
        let (year, month, day) = match if self.is_year_first { DateOrder::YearFirst } else { order } {
            DateOrder::YearFirst => (first, second, third),
            DateOrder::MonthFirst => (third, first, second),
            DateOrder::DayFirst => (third, second, first),
        };
        let year = if year < 100 { year + 2000 } else { year };
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
    }
}

fn scan(text: &str) -> Option<(Groups, Words)> {
    let (mut groups, mut words, mut rest, mut after) = (Groups::new(), Words::default(), text, ' ');
    while let Some(first) = rest.chars().next() {
        let length = if first.is_ascii_digit() {
            let length = rest.bytes().take_while(u8::is_ascii_digit).count();
            let is_compact = (groups.is_empty() && matches!(length, 8 | 14))
                || (groups.len() == 3 && length == 6 && groups[0].digits == 4);
            let mut digits = &rest[..length];
            while !digits.is_empty() {
                let taken = match groups.len() {
                    0 if is_compact => 4,
                    _ if is_compact => 2,
                    _ => length,
                };
                groups
                    .push(Group { value: digits[..taken].parse().ok()?, digits: taken as u32, after })
                    .ok()?;
                digits = &digits[taken..];
            }
            length
        } else if first.is_alphabetic() {
            let length = rest.find(|character: char| !character.is_alphabetic()).unwrap_or(rest.len());
            if &rest[..length] != "T" {
                words.add(&rest[..length]);
            }
            length
        } else {
            first.len_utf8()
        };
        rest = &rest[length..];
        after = if first == '：' { ':' } else { first };
    }
    Some((groups, words))
}
