//! One request and its answer at a time, on a line that may echo, fragment and add noise.

use std::collections::BTreeSet;
use std::time::Duration;

use bms_proto::Scan;
use bms_proto::modbus::{self, Reply, Request};
use bms_proto::native::bank;

use crate::link::lag::Lag;
use crate::link::late::{Addressee, LateAnswers};
pub(crate) use crate::link::timing::Timing;
use crate::link::timing::{MOST_BYTES, PROMPT};
use crate::traffic::{Exchange, Framings, Kind, Traffic};
use crate::words::Message;
use crate::{Error, Link, Module, Stop, Target, message};

/// USB adapters hand bytes over in bursts; a longer pause than this is the end of a transmission.
const BURST_GAP: Duration = Duration::from_millis(100);
/// A radio repeats a lost piece at its next turn.
const RADIO_GAP: Duration = Duration::from_millis(500);
const SLOW: Duration = Duration::from_millis(300);
/// A pause this long inside an answer is worth showing.
const FRAGMENT_GAP: Duration = Duration::from_millis(20);
/// How long to wait for a gap in someone else's traffic: a master's round of 15 slaves.
const MOST_DEFERRAL: Duration = Duration::from_millis(2500);

/// Nobody moves a cable to another pack in less time.
const PAUSE: Duration = Duration::from_millis(500);
/// Answers that still differ after so many reads are not going to agree.
const MOST_READS: usize = 16;

/// Longer than our master waits between two polls, or before its first, with an adapter's latency on top.
const TURN_GAP: Duration = Duration::from_millis(bank::IDLE.0 as u64 + 25);
const POLL_LENGTH: usize = 8;
const MASTERS_REST: Duration = Duration::from_millis(bank::REST.0 as u64);
/// A turn that the master did not take is offered again after this.
const OFFER_AGAIN: Duration = Duration::from_millis(500);

/// Whether `bytes` agree with `head` as far as they go. Noise that cannot become the answer is not waited for.
pub(crate) fn may_begin_with(bytes: &[u8], head: &[u8]) -> bool {
    bytes.iter().zip(head).all(|(byte, wanted)| byte == wanted)
}

pub(crate) struct Bus {
    pub(crate) framings: Framings,
    link: Box<dyn Link>,
    traffic: Traffic,
    stop: Stop,
    baud: u32,
    /// When the line last carried a byte.
    last_byte: Option<Duration>,
    /// When the line was last read.
    last_read: Duration,
    /// The silence after which an answer that is still pending will no longer come.
    late_answer_wait: Duration,
    /// The least that the adapter has been seen to delay an exchange. The line has had that much silence already
    /// when an answer's last byte arrives.
    latency: Option<Duration>,
    /// What `listen` received but did not get to, for its next call.
    unread: Vec<u8>,
    /// On a bus with our own master: when its next round is due, and we must leave it a pause.
    masters_turn: Option<Duration>,
    /// While packs are asked that may well be absent, silence says nothing about the line.
    pub(crate) expects_silence: bool,
    /// During a search: the Modbus units that have been heard to answer, however late and to whomever.
    pub(crate) units_heard: Option<BTreeSet<u8>>,
    /// Whether bytes have come between two exchanges, where a slow board's answer may end up.
    pub(crate) heard_strays: bool,
    /// Whether the last wait for a gap found none.
    is_never_quiet: bool,
    late: LateAnswers,
    pub(crate) lag: Lag,
    /// The least wait for an answer that the user has asked for.
    timeout: Duration,
    /// When the last exchange ended.
    last_contact: Duration,
    /// Whether contact has been broken for long enough that another pack may answer now.
    was_interrupted: bool,
}

impl Bus {
    pub(crate) fn new(link: Box<dyn Link>, target: &Target, framings: Framings) -> Self {
        Self {
            link,
            framings,
            traffic: target.traffic.clone(),
            stop: target.stop.clone(),
            baud: bms_proto::native::BAUD,
            last_byte: None,
            last_read: Duration::ZERO,
            late_answer_wait: Duration::ZERO,
            latency: None,
            unread: Vec::new(),
            masters_turn: None,
            expects_silence: false,
            units_heard: None,
            heard_strays: false,
            is_never_quiet: false,
            late: LateAnswers::default(),
            lag: Lag::default(),
            timeout: target.timeout.unwrap_or_default(),
            last_contact: Duration::ZERO,
            was_interrupted: false,
        }
    }

    /// Also begins afresh: whatever another protocol or address has yet to send cannot be mistaken for an answer.
    pub(crate) fn set_baud(&mut self, baud: u32) -> Result<(), Error> {
        self.baud = baud;
        self.late_answer_wait = Duration::ZERO;
        self.unread.clear();
        self.link.set_baud(baud).map_err(|cause| self.lost(cause))
    }

    /// From now on, leaves our own master its turns.
    pub(crate) fn share(&mut self) {
        self.masters_turn.get_or_insert(self.link.now());
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.masters_turn.is_some()
    }

    /// Lets `duration` pass, whatever is on the line.
    pub(crate) fn pause(&mut self, duration: Duration) -> Result<(), Error> {
        self.listen(duration, |_| Scan::<Option<()>>::Noise).map(drop)
    }

    /// Whether a gateway or a radio lies between us and the line.
    pub(crate) fn is_remote(&self) -> bool {
        !self.link.round_trip().is_zero()
    }

    pub(crate) fn module(&self) -> Option<&Module> {
        self.link.module()
    }

    pub(crate) fn explain_silence(&mut self) -> Option<Error> {
        self.link.explain_silence()
    }

    /// Whether each request costs so much time that a first reading should leave out what it can.
    pub(crate) fn is_slow(&self) -> bool {
        self.lag.delay > SLOW
    }

    /// The longest pause inside one transmission.
    fn burst_gap(&self) -> Duration {
        if self.module().is_some() { RADIO_GAP } else { BURST_GAP }
    }

    pub(crate) fn baud(&self) -> u32 {
        self.baud
    }

    pub(crate) fn now(&self) -> Duration {
        self.link.now()
    }

    /// Sends `request` until `scan` finds its answer somewhere in what comes back.
    ///
    /// Only requests that are safe to repeat may have more than one attempt. The second argument of `scan` says
    /// that no more bytes will come.
    pub(crate) fn ask<T>(
        &mut self,
        request: &[u8],
        timing: Timing,
        mut scan: impl FnMut(&[u8], bool) -> Scan<T>,
    ) -> Result<T, Error> {
        if self.lag.is_replaying {
            return self.lag.replay(request, scan).ok_or(Error::StoppedAnswering);
        }
        let mut failure = Error::StoppedAnswering;
        self.note_pause();
        for attempt in 0..timing.attempts {
            // Few answers name their request, so a late one must not be taken for that of a different request.
            let gap = if attempt == 0 { timing.gap.max(self.take_late_answer_wait()) } else { timing.gap };
            self.send(request, gap)?;
            let result = self.await_answer(request, timing, &mut scan);
            if result.is_ok() || !self.expects_silence {
                self.traffic.note_result(result.is_ok());
            }
            self.last_contact = self.now();
            match result {
                Err(Error::StoppedAnswering) => {}
                Err(Error::Garbled) => failure = Error::Garbled,
                _ => return result,
            }
            self.was_interrupted = true;
            if self.link.is_given_up() {
                continue;
            }
            self.late.note_unanswered(self.now(), Addressee::of(self.baud, request, timing.is_named));
            if !timing.is_named {
                // If a retry takes this attempt's late answer, the retry's own comes as late again.
                self.late_answer_wait = 2 * timing.patience + self.lag.delay + self.wire_time(request.len());
            }
        }
        Err(failure)
    }

    /// Repeats `read` until no late or doubled answer can explain its value or its refusal, which on a sound line is
    /// at once. It is for what does not change by itself.
    pub(crate) fn agreed<T: PartialEq>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (mut last, mut repeats) = (None, 0);
        for _ in 0..MOST_READS {
            self.late.take_repeats();
            let result = read(self);
            repeats = match (&last, &result) {
                (_, Err(error)) if error.is_link_failure() => return result,
                (Some(Ok(last)), Ok(value)) if last == value => repeats + 1,
                (Some(Err(_)), Err(_)) => repeats + 1,
                _ => 0,
            };
            if repeats >= self.late.take_repeats() {
                return result;
            }
            last = Some(result);
        }
        Err(Error::Garbled)
    }

    /// Repeats an order until one of its acknowledgements must be its own. They all look alike.
    pub(crate) fn acknowledged(
        &mut self,
        mut send: impl FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        send(self)?;
        (0..self.late.pending()).try_for_each(|_| send(self))
    }

    /// Whether a request has gone unanswered or the line has been left alone, since this was last asked.
    pub(crate) fn take_interruption(&mut self) -> bool {
        self.note_pause();
        std::mem::take(&mut self.was_interrupted)
    }

    /// Makes the next [`Self::take_interruption`] true.
    pub(crate) fn interrupt(&mut self) {
        self.was_interrupted = true;
    }

    /// Whether the line has been left alone for long enough to move a cable.
    pub(crate) fn is_paused(&self) -> bool {
        self.now().saturating_sub(self.last_contact) > PAUSE
    }

    fn note_pause(&mut self) {
        self.was_interrupted |= self.is_paused();
        self.last_contact = self.now();
    }

    /// For a caller that must keep its own time between two requests, and so waits this out before the first.
    pub(crate) fn take_late_answer_wait(&mut self) -> Duration {
        std::mem::take(&mut self.late_answer_wait)
    }

    /// Sends once the line has been silent for `gap`.
    pub(crate) fn send(&mut self, request: &[u8], mut gap: Duration) -> Result<(), Error> {
        let now = self.now();
        // On a port that has just been opened, someone may be in the middle of an exchange.
        if self.last_byte.is_none() || self.masters_turn.is_some_and(|due| now >= due) {
            self.last_byte.get_or_insert(now);
            self.masters_turn = self.masters_turn.map(|_| now + OFFER_AGAIN);
            gap = gap.max(TURN_GAP);
        }
        let frame_gap = Duration::from_micros(modbus::silence_us(self.baud).into());
        self.await_silence(gap.max(frame_gap.saturating_sub(self.latency.unwrap_or_default())))?;
        self.link.send(request).map_err(|cause| self.lost(cause))?;
        self.traffic.note_sent(self.framings, self.now(), request);
        self.last_byte = Some(self.now() + self.wire_time(request.len()));
        Ok(())
    }

    fn await_answer<T>(
        &mut self,
        request: &[u8],
        timing: Timing,
        scan: &mut impl FnMut(&[u8], bool) -> Scan<T>,
    ) -> Result<T, Error> {
        let sent = self.last_byte.unwrap_or_default();
        let mut deadline =
            sent + self.timeout.max(timing.patience + self.link.round_trip().max(self.lag.delay));
        let latest = deadline + self.burst_gap() + self.wire_time(timing.most_bytes / 2) * 4;
        // The places where an answer may yet begin, and those before which the bytes paused.
        let (mut heard, mut starts, mut pauses) = (Vec::new(), Vec::new(), Vec::new());
        let found = 'waiting: loop {
            let (known, previous_byte) = (heard.len(), self.last_byte.unwrap_or_default());
            let arrived = self.receive(&mut heard, deadline.saturating_sub(self.now()))?;
            if arrived {
                pauses.extend((self.now().saturating_sub(previous_byte) > FRAGMENT_GAP).then_some(known));
            }
            // Bytes that waited while this program was not running are still read before giving up.
            let is_silent = !arrived && (self.now() >= deadline || self.link.is_given_up());
            let is_over = heard.len() > timing.most_bytes || is_silent;
            for start in std::mem::take(&mut starts).into_iter().chain(known..heard.len()) {
                match scan(&heard[start..], is_over) {
                    Scan::Found(answer, length) => break 'waiting Some((answer, start..start + length)),
                    Scan::Incomplete => starts.push(start),
                    Scan::Damaged(_) | Scan::Noise => {}
                }
            }
            if is_over {
                break None;
            }
            // Only what may be the start of an answer is waited for, or noise would be.
            if arrived && starts.iter().any(|start| heard.len() - start > 2) {
                deadline = deadline.max(self.now() + self.burst_gap()).min(latest);
            }
        };
        let (answer, place) = found.map_or((None, 0..0), |(answer, place)| (Some(answer), place));
        if answer.is_some() {
            let board = Addressee::of(self.baud, request, timing.is_named);
            self.late.note_answer(self.now(), board, request, &heard[place.clone()]);
        }
        match answer {
            _ if !self.is_remote() => {}
            Some(_) => {
                self.lag.note_answer(request, sent, self.now().saturating_sub(self.wire_time(place.len())))
            }
            None => self.lag.note_unanswered(request, sent),
        }
        if timing.is_prompt && answer.is_some() {
            let latency = self.now().saturating_sub(sent + PROMPT + self.wire_time(place.end));
            self.latency = Some(self.latency.map_or(latency, |least| least.min(latency)));
        }
        let pauses = pauses.iter().filter(|at| **at > place.start && **at < place.end).count();
        self.note_heard(Exchange { request, heard: &heard, answer: place, only_listening: false });
        if answer.is_none() && !self.expects_silence {
            self.traffic.note(self.now(), Kind::Unanswered, message!("no valid answer"));
        } else if pauses > 0 && self.module().is_none() {
            self.traffic.note(
                self.now(),
                Kind::Fragmented,
                message!("the answer came in {pauses} pieces", pauses = pauses + 1),
            );
        }
        // Our master takes its turn when an answer fails to come.
        let is_poll =
            |bytes: &[u8]| Request::parse(bytes).is_ok_and(|request| bank::is_from_master(&request));
        let is_silence = || request.starts_with(&heard) || heard.windows(POLL_LENGTH).any(is_poll);
        answer.ok_or_else(|| if is_silence() { Error::StoppedAnswering } else { Error::Garbled })
    }

    /// How long whatever has arrived may have waited.
    pub(crate) fn unread_for(&self) -> Duration {
        self.now().saturating_sub(self.last_read)
    }

    /// Drops what has arrived, without waiting for a pause that a busy line may never have.
    pub(crate) fn discard(&mut self) -> Result<(), Error> {
        self.unread.clear();
        let latest = self.now() + BURST_GAP;
        while self.receive(&mut Vec::new(), Duration::ZERO)? && self.now() < latest {}
        Ok(())
    }

    /// Drops whatever arrives until the line has been silent for `gap`.
    pub(crate) fn await_silence(&mut self, mut gap: Duration) -> Result<(), Error> {
        self.unread.clear();
        let deferral = if self.is_never_quiet && !self.is_shared() { BURST_GAP } else { MOST_DEFERRAL };
        let (latest, mut heard) = (self.now() + gap + deferral, Vec::new());
        loop {
            let wait = self.last_byte.map_or(Duration::ZERO, |last| (last + gap).saturating_sub(self.now()));
            let arrived = self.receive(&mut heard, wait)?;
            if arrived {
                self.heard_strays |= !self.is_shared();
                gap = gap.max(TURN_GAP);
                self.masters_turn = self.masters_turn.map(|_| self.link.now() + MASTERS_REST);
            }
            let is_over = (!arrived && wait.is_zero()) || self.now() >= latest;
            if is_over || heard.len() > MOST_BYTES {
                self.note_heard(Exchange { heard: &std::mem::take(&mut heard), ..Exchange::default() });
            }
            if is_over {
                self.is_never_quiet = self.now() >= latest;
                return Ok(());
            }
        }
    }

    /// Hands each message that `scan` finds to it, in order, until it returns a value or `duration` is over.
    ///
    /// Also says whether any byte at all was heard.
    pub(crate) fn listen<T>(
        &mut self,
        duration: Duration,
        mut scan: impl FnMut(&[u8]) -> Scan<Option<T>>,
    ) -> Result<(Option<T>, bool), Error> {
        let deadline = self.now() + duration;
        let (mut heard, mut start, mut found, mut any) = (std::mem::take(&mut self.unread), 0, None, false);
        while found.is_none() && self.now() < deadline {
            let arrived = self.receive(&mut heard, deadline.saturating_sub(self.now()).min(BURST_GAP))?;
            any |= arrived;
            // A wait that the deadline cut short is not the end of a transmission.
            let may_go_on =
                arrived || self.last_byte.is_some_and(|last| self.now() < last + self.burst_gap());
            while found.is_none() && start < heard.len() {
                match scan(&heard[start..]) {
                    Scan::Found(value, length) => (found, start) = (value, start + length),
                    Scan::Incomplete if may_go_on => break,
                    _ => start += 1,
                }
            }
            if !arrived || start > MOST_BYTES || found.is_some() || self.now() >= deadline {
                self.note_heard(Exchange {
                    heard: &heard[..start],
                    only_listening: true,
                    ..Exchange::default()
                });
                heard.drain(..std::mem::take(&mut start));
            }
        }
        self.unread = heard;
        Ok((found, any))
    }

    fn note_heard(&mut self, mut exchange: Exchange<'_>) {
        // Some boards send their values by radio unasked.
        exchange.only_listening |= self.module().is_some();
        if self.units_heard.is_some() && exchange.answer.is_empty() && !exchange.heard.is_empty() {
            self.lag.note_strays(exchange.heard, self.last_byte.unwrap_or_default());
        }
        if let Some(units) = &mut self.units_heard {
            let replies = (0..exchange.heard.len()).map(|start| Reply::scan(&exchange.heard[start..]));
            units.extend(replies.filter_map(|scan| match scan {
                Scan::Found(reply, _) => Some(reply.unit),
                _ => None,
            }));
        }
        self.traffic.note_heard(self.framings, self.now(), exchange);
    }

    fn receive(&mut self, heard: &mut Vec<u8>, timeout: Duration) -> Result<bool, Error> {
        if self.stop.is_requested() && !self.stop.is_deferred() {
            return Err(Error::Unplugged(std::io::ErrorKind::ConnectionAborted.into()));
        }
        let mut buffer = [0; 512];
        let length = self.link.receive(&mut buffer, timeout).map_err(|cause| self.lost(cause))?;
        heard.extend(&buffer[..length]);
        self.last_read = self.now();
        if length > 0 {
            self.last_byte = Some(self.now());
        }
        Ok(length > 0)
    }

    fn lost(&self, cause: std::io::Error) -> Error {
        self.traffic.note(
            self.now(),
            Kind::PortLost,
            Message::new("{cause}", &[("{cause}", cause.to_string())]),
        );
        Error::Unplugged(cause)
    }

    fn wire_time(&self, bytes: usize) -> Duration {
        Duration::from_secs(10 * bytes as u64) / self.baud
    }
}
