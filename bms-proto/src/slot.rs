//! The envelope of everything our board keeps in flash: payload, position, CRC-32.
//!
//! History is read over the wire as whole slots, so the same check covers the flash and the line.

/// The bytes a slot adds to its payload.
pub const OVERHEAD: usize = 8;

/// A board has more time than flash to spare.
#[cfg(target_os = "none")]
type Crc32 = crc::Crc<u32, crc::NoTable>;
#[cfg(not(target_os = "none"))]
type Crc32 = crc::Crc<u32>;

pub(crate) static CRC32: Crc32 = Crc32::new(&crc::CRC_32_ISO_HDLC);

/// Fills the last [`OVERHEAD`] bytes of `slot`. `position` counts the slots written before it in its ring.
pub fn seal(slot: &mut [u8], position: u32) {
    if let Some((covered, checksum)) = slot.split_last_chunk_mut() {
        if let Some(field) = covered.last_chunk_mut() {
            *field = position.to_be_bytes();
        }
        *checksum = CRC32.checksum(covered).to_be_bytes();
    }
}

/// The position and payload of a whole slot; `None` for an erased, torn or damaged one.
pub fn open(slot: &[u8]) -> Option<(u32, &[u8])> {
    let (covered, checksum) = slot.split_last_chunk()?;
    let (payload, position) = covered.split_last_chunk()?;
    let position = u32::from_be_bytes(*position);
    let whole = position != u32::MAX && CRC32.checksum(covered) == u32::from_be_bytes(*checksum);
    whole.then_some((position, payload))
}
