//! Keeps a fault that comes and goes from flushing the log or wearing out the flash.
//!
//! Each thing that can recur has a few credits, and each record of its start spends one. Only quiet time earns them
//! back. Without credit it is counted instead, and the count is logged at intervals that grow to a day.
//! Things that chatter together share the log: each has fewer credits, and waits longer.

use bms_proto::{AlarmKind, Event, Recurring, Severity};

const FIRST_SUMMARY_S: u32 = 600;
const LONGEST_SUMMARY_S: u32 = 86_400;
const ALARM_ALLOWANCE: (u8, u32) = (8, 12 * 3600);
/// Once the alarms have spent this many credits between them, each has only [`OWN_CREDITS`].
const SHARED_CREDITS: u32 = 24;
const OWN_CREDITS: u8 = 2;
const RESTLESS_FOR_S: u32 = 600;
const OTHERS: [Recurring; 4] =
    [Recurring::ModeChange, Recurring::Start, Recurring::Sleep, Recurring::LoginFailure];
const ALARM_STREAMS: usize = 2 * 32;

/// The credits, and the quiet seconds that earn one.
fn allowance(what: Recurring) -> (u8, u32) {
    match what {
        Recurring::ModeChange => (32, 600),
        Recurring::Start | Recurring::LoginFailure => (16, 6 * 3600),
        _ => ALARM_ALLOWANCE,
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

impl Stream {
    fn spent_at(&self, now_s: u32, earns_s: u32) -> u8 {
        let earned = now_s.saturating_sub(self.seen_s).checked_div(earns_s).unwrap_or(0);
        self.spent.saturating_sub(earned.min(255) as u8)
    }

    /// Ends a quiet time.
    fn earn(&mut self, what: Recurring, now_s: u32) {
        (self.spent, self.seen_s) = (self.spent_at(now_s, allowance(what).1), now_s);
        if self.spent == 0 {
            self.summaries = 0;
        }
    }
}

pub(super) struct Chatter {
    streams: [Stream; ALARM_STREAMS + OTHERS.len()],
    restless_until_s: u32,
}

impl Default for Chatter {
    fn default() -> Self {
        Self { streams: [Stream::default(); _], restless_until_s: 0 }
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
        self.streams.get_mut(index)
    }

    /// Whether to log `event`, which happened at the running time `now_s`.
    pub(super) fn admits(&mut self, event: Event, now_s: u32) -> bool {
        let Some((what, begins)) = classify(event) else { return true };
        let is_alarm = matches!(what, Recurring::Alarm(..));
        let is_crowded = is_alarm && self.spent_on_alarms(now_s) >= SHARED_CREDITS;
        let Some(stream) = self.stream(what) else { return true };
        stream.earn(what, now_s);
        if !begins {
            return !core::mem::take(&mut stream.is_hidden);
        }
        stream.is_hidden = stream.spent >= if is_crowded { OWN_CREDITS } else { allowance(what).0 };
        if !stream.is_hidden {
            stream.spent += 1;
            return true;
        }
        stream.counted_since_s = if stream.counted == 0 { now_s } else { stream.counted_since_s };
        stream.counted = stream.counted.saturating_add(1);
        if is_alarm {
            self.restless_until_s = now_s.saturating_add(RESTLESS_FOR_S);
        }
        false
    }

    /// Takes a record from before the restart.
    pub(super) fn recall(&mut self, event: Event, then_s: u32) {
        if let Event::Repeated { what, .. } = event
            && let Some(stream) = self.stream(what)
        {
            (stream.summaries, stream.seen_s) = (stream.summaries.saturating_add(1), then_s);
        } else if let Some((what, begins)) = classify(event)
            && let Some(stream) = self.stream(what)
        {
            stream.earn(what, then_s);
            stream.spent = (stream.spent + u8::from(begins)).min(allowance(what).0);
        }
    }

    /// Whether the next start would go unlogged.
    pub(super) fn keeps_restarting(&mut self, now_s: u32) -> bool {
        let (credits, earns_s) = allowance(Recurring::Start);
        self.stream(Recurring::Start).is_some_and(|starts| starts.spent_at(now_s, earns_s) >= credits)
    }

    /// What unlogged starts had counted is lost, so the log's silence since the last logged one earns nothing.
    pub(super) fn distrust_silence(&mut self, now_s: u32) {
        let logged_s = self.stream(Recurring::Start).map_or(0, |starts| starts.seen_s);
        for stream in &mut self.streams {
            stream.seen_s = now_s.saturating_sub(logged_s.saturating_sub(stream.seen_s));
        }
    }

    fn spent_on_alarms(&self, now_s: u32) -> u32 {
        let alarms = self.streams.iter().take(ALARM_STREAMS);
        alarms.map(|stream| u32::from(stream.spent_at(now_s, ALARM_ALLOWANCE.1))).sum()
    }

    /// Whether an alarm has chattered lately.
    pub(super) fn is_restless(&self, now_s: u32) -> bool {
        now_s < self.restless_until_s
    }

    /// A count that is due to be logged. With `is_last_chance` any count is, unless restarts chatter too.
    pub(super) fn next_summary(&mut self, now_s: u32, is_last_chance: bool) -> Option<Event> {
        let counting = self.streams.iter().filter(|stream| stream.counted > 0).count() as u32;
        let is_last_chance = is_last_chance && !self.keeps_restarting(now_s);
        let is_due = |stream: &Stream| {
            let wait_s = (FIRST_SUMMARY_S << (2 * stream.summaries.min(4))).min(LONGEST_SUMMARY_S) * counting;
            stream.counted > 0 && (is_last_chance || now_s.saturating_sub(stream.counted_since_s) >= wait_s)
        };
        let (index, stream) = self.streams.iter_mut().enumerate().find(|(_, stream)| is_due(stream))?;
        stream.summaries = stream.summaries.saturating_add(1);
        let severity = if index % 2 == 1 { Severity::Trip } else { Severity::Warning };
        let other = index.checked_sub(ALARM_STREAMS).and_then(|index| OTHERS.get(index).copied());
        let what = other.unwrap_or(Recurring::Alarm(AlarmKind::from_code(index as u8 / 2), severity));
        let active = stream.is_hidden && matches!(what, Recurring::Alarm(..) | Recurring::Sleep);
        // A summary that says "still there" is owed its end.
        stream.is_hidden = false;
        Some(Event::Repeated { what, count: core::mem::take(&mut stream.counted), active })
    }
}
