//! What can go wrong, and where.

/// Why a step gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The host's SPI failed.
    #[error("the SPI transfer failed")]
    Spi,
    /// A device, counted from 0, is at fault. If several are, this is the nearest.
    #[error("device {0}: {1}")]
    Device(u8, Fault),
}

/// What is wrong with one device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// Its answer was damaged, or it gave none.
    #[error("wrong checksum")]
    Pec,
    /// It holds another configuration than the one written.
    #[error("configuration not taken")]
    NotConfigured,
    /// It missed a clear command, so an old result could pass for a new one.
    #[error("results not cleared")]
    NotCleared,
    /// It missed a conversion command, or has not finished.
    #[error("no conversion")]
    NotConverted,
    /// A digital filter gave the wrong test pattern.
    #[error("wrong test pattern")]
    Pattern,
    /// Its two converters disagree about one cell.
    #[error("converters disagree")]
    Overlap,
    /// Its multiplexer failed its test.
    #[error("multiplexer failed")]
    Multiplexer,
    /// The second reference, measured against the first, is not 3 V.
    #[error("reference out of range")]
    Reference,
    /// Its analog or digital supply is out of range.
    #[error("supply out of range")]
    Supply,
}

impl Error {
    /// Whether a device failed a self-test, as opposed to a message being lost.
    pub(crate) fn is_failed_test(self) -> bool {
        use Fault::{Multiplexer, Overlap, Pattern, Reference, Supply};
        matches!(self, Self::Device(_, Pattern | Overlap | Multiplexer | Reference | Supply))
    }
}

/// Blames `fault` on the first device whose item is not sound.
pub(crate) fn require<T>(
    by_device: impl IntoIterator<Item = T>,
    fault: Fault,
    mut is_sound: impl FnMut(T) -> bool,
) -> Result<(), Error> {
    match by_device.into_iter().position(|item| !is_sound(item)) {
        Some(device) => Err(Error::Device(device as u8, fault)),
        None => Ok(()),
    }
}
