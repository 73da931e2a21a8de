//! The YD/T 1363.3 text framing that Seplos, PACE, Pylontech and EG4 share.

pub(crate) struct Request<'a> {
    pub(crate) raw: &'a [u8],
    pub(crate) version: u8,
    pub(crate) address: u8,
    pub(crate) kind: u8,
    pub(crate) command: u8,
    /// The payload, or the return code that the frame's damage earns.
    pub(crate) info: Result<Vec<u8>, u8>,
}

/// A payload, or a return code other than success.
pub(crate) type Answer = Result<Vec<u8>, u8>;

fn unhex(text: &[u8]) -> Option<Vec<u8>> {
    let digit = |c: &u8| b"0123456789ABCDEF".iter().position(|d| d == c).map(|n| n as u8);
    text.chunks(2).map(|pair| Some(digit(pair.first()?)? << 4 | digit(pair.get(1)?)?)).collect()
}

fn length(characters: usize) -> String {
    let digits = (characters & 15) + (characters >> 4 & 15) + (characters >> 8 & 15);
    format!("{:X}{characters:03X}", digits.wrapping_neg() & 15)
}

fn checksum(text: &[u8]) -> String {
    format!("{:04X}", text.iter().fold(0u16, |sum, &c| sum.wrapping_sub(c.into())))
}

pub(crate) fn frame(version: u8, address: u8, code: u8, info: &[u8]) -> Vec<u8> {
    frame_of_type(0x46, version, address, code, info)
}

/// With another CID1 than a lithium battery's.
pub(crate) fn frame_of_type(kind: u8, version: u8, address: u8, code: u8, info: &[u8]) -> Vec<u8> {
    let mut text = format!("{version:02X}{address:02X}{kind:02X}{code:02X}{}", length(info.len() * 2));
    text.extend(info.iter().map(|b| format!("{b:02X}")));
    format!("~{text}{}\r", checksum(text.as_bytes())).into_bytes()
}

pub(crate) fn reply(version: u8, address: u8, answer: Answer) -> Vec<u8> {
    match answer {
        Ok(info) => frame(version, address, 0, &info),
        Err(code) => frame(version, address, code, &[]),
    }
}

/// The last frame in a burst, if enough of it survives to tell whom it is for.
pub(crate) fn parse(bytes: &[u8]) -> Option<Request<'_>> {
    let rest = &bytes[bytes.iter().rposition(|&b| b == b'~')?..];
    let raw = rest.split_inclusive(|&b| b == b'\r').next()?;
    let head = unhex(raw.get(1..9)?)?;
    Some(Request {
        raw,
        version: head[0],
        address: head[1],
        kind: head[2],
        command: head[3],
        info: payload(raw),
    })
}

fn payload(raw: &[u8]) -> Answer {
    if raw.len() < 18 || !raw.ends_with(b"\r") {
        return Err(5);
    }
    let (text, sum) = raw[1..raw.len() - 1].split_at(raw.len() - 6);
    if checksum(text).as_bytes() != sum {
        return Err(2);
    }
    if length(text.len() - 12).as_bytes() != &text[8..12] {
        return Err(3);
    }
    unhex(&text[12..]).ok_or(2)
}
