//! Keeps a fault that comes and goes from flushing the log or wearing out the flash.
//!
//! Each thing that can recur has a few credits, and each record of its start spends one. Only quiet time earns them
//! back. Without credit it is counted instead, and the count is logged at intervals that double up to a day.

use bms_proto::{AlarmKind, Event, Recurring, Severity};

const FIRST_SUMMARY_S: u32 = 600;
const LONGEST_SUMMARY_S: u32 = 86_400;
const OTHERS: [Recurring; 4] =
    [Recurring::ModeChange, Recurring::Start, Recurring::Sleep, Recurring::LoginFailure];
const ALARM_STREAMS: usize = 2 * 32;

/// The credits, and the quiet seconds that earn one.
fn allowance(what: Recurring) -> (u8, u32) {
    match what {
        Recurring::ModeChange => (32, 600),
        Recurring::Start | Recurring::LoginFailure => (16, 6 * 3600),
        _ => (8, 12 * 3600),
    }
}

/// What an event is the start of, or with `false` the end of.
fn classify(event: Event) -> Option<(Recurring, bool)> {
    Some(match event {
        Event::Alarm { kind, severity, active, .. } => (Recurring::Alarm(kind, severity), active),
        Event::ModeChanged(_) => (Recurring::ModeChange, true),
        Event::Started => (Recurring::Start, true),
        Event::Slept => (Recurring::Sleep, true),
        Event::Woke => (Recurring::Sleep, false),
        Event::LoginFailed => (Recurring::LoginFailure, true),
        _ => return None,
    })
}

#[derive(Clone, Copy, Default)]
struct Stream {
    /// Running times: of its last start or end, and since which it has been counted.
    seen_s: u32,
    counted_since_s: u32,
    counted: u32,
    spent: u8,
    summaries: u8,
    /// Its last start went unlogged, and so will its end.
    is_hidden: bool,
}

pub(super) struct Chatter([Stream; ALARM_STREAMS + OTHERS.len()]);

impl Default for Chatter {
    fn default() -> Self {
        Self([Stream::default(); _])
    }
}

impl Chatter {
    /// A warning and its trip are apart, so that a restless warning cannot hide the first trip.
    fn stream(&mut self, what: Recurring) -> Option<&mut Stream> {
        let index = match what {
            Recurring::Alarm(kind, severity) => {
                Some(2 * kind as usize + usize::from(severity == Severity::Trip))
                    .filter(|index| *index < ALARM_STREAMS)?
            }
            _ => ALARM_STREAMS + OTHERS.iter().position(|other| *other == what)?,
        };
        self.0.get_mut(index)
    }

    /// Whether to log `event`, which happened at the running time `now_s`.
    pub(super) fn admits(&mut self, event: Event, now_s: u32) -> bool {
        if let Event::Repeated { what, .. } = event
            && let Some(stream) = self.stream(what)
        {
            (stream.summaries, stream.seen_s) =
                (stream.summaries.saturating_add(1), stream.seen_s.max(now_s));
        }
        let Some((what, begins)) = classify(event) else { return true };
        let Some(stream) = self.stream(what) else { return true };
        let (credits, earns_s) = allowance(what);
        let earned = now_s.saturating_sub(core::mem::replace(&mut stream.seen_s, now_s)) / earns_s;
        stream.spent = stream.spent.saturating_sub(earned.min(255) as u8);
        if stream.spent == 0 {
            stream.summaries = 0;
        }
        if !begins {
            return !core::mem::take(&mut stream.is_hidden);
        }
        stream.is_hidden = stream.spent >= credits;
        if stream.is_hidden {
            stream.counted_since_s = if stream.counted == 0 { now_s } else { stream.counted_since_s };
            stream.counted = stream.counted.saturating_add(1);
        } else {
            stream.spent += 1;
        }
        !stream.is_hidden
    }

    /// A count that is due to be logged. With `is_last_chance`, any count is.
    pub(super) fn next_summary(&mut self, now_s: u32, is_last_chance: bool) -> Option<Event> {
        let is_due = |stream: &Stream| {
            let wait_s = (FIRST_SUMMARY_S << stream.summaries.min(8)).min(LONGEST_SUMMARY_S);
            stream.counted > 0 && (is_last_chance || now_s.saturating_sub(stream.counted_since_s) >= wait_s)
        };
        let (index, stream) = self.0.iter_mut().enumerate().find(|(_, stream)| is_due(stream))?;
        let severity = if index % 2 == 1 { Severity::Trip } else { Severity::Warning };
        let other = index.checked_sub(ALARM_STREAMS).and_then(|index| OTHERS.get(index).copied());
        let what = other.unwrap_or(Recurring::Alarm(AlarmKind::from_code(index as u8 / 2), severity));
        let active = stream.is_hidden && matches!(what, Recurring::Alarm(..) | Recurring::Sleep);
        // A summary that says "still there" is owed its end.
        stream.is_hidden = false;
        Some(Event::Repeated { what, count: core::mem::take(&mut stream.counted), active })
    }
}
