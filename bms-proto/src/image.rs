//! Firmware images: a signed header, then the program. `docs/formats.md` has the layout.

use core::fmt;

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};

use crate::bytes::{Put, Reader};
use crate::native::{BoardType, Version};

/// The header's length, which also aligns the program's vector table.
pub const HEADER_LENGTH: usize = 512;
/// The longest image, header included.
pub const MAX_LENGTH: usize = 160 * 1024;
/// The demo key is the SHA-256 of this. Since everyone has it, no real board may trust it.
const DEMO_PHRASE: &str = "Cellwright demo key: published, and so no secret";

const MAGIC: [u8; 4] = *b"CWFW";
const FORMAT_VERSION: u16 = 1;
const SIGNED_LENGTH: usize = 80;

/// Why an image is refused. The numbers go over the wire and never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ImageError {
    /// It has no header.
    #[error("the file is not a signed Cellwright firmware image")]
    NotAnImage = 1,
    /// Its format is newer than this code.
    #[error("the image is in a newer format")]
    NewerFormat = 2,
    /// It is shorter than its header says.
    #[error("the image is truncated")]
    Truncated = 3,
    /// Its content does not match its signature.
    #[error("the image has been altered since it was signed")]
    Altered = 4,
    /// It has no signature.
    #[error("the image is unsigned")]
    Unsigned = 5,
    /// Its signer is not the board's owner.
    #[error("the image is signed with a key that this board does not trust")]
    WrongKey = 6,
    /// It was built for other hardware.
    #[error("the image is for the wrong board type")]
    WrongBoard = 7,
    /// It does not fit the slot.
    #[error("the image is too large for the board")]
    Oversized = 8,
}

impl ImageError {
    pub(crate) fn from_code(code: u16) -> Option<Self> {
        use ImageError::*;
        let all = [NotAnImage, NewerFormat, Truncated, Altered, Unsigned, WrongKey, WrongBoard, Oversized];
        all.into_iter().find(|error| *error as u16 == code)
    }
}

/// An Ed25519 public key. It displays as hex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(pub [u8; 32]);

impl PublicKey {
    /// The public half of [`SecretKey::demo`].
    pub const DEMO: Self =
        match Self::from_hex("a664e323ff81034e220ebd3207d23aeb7bdf0c1c81fa77276a592092bf71040d") {
            Some(key) => key,
            None => Self([0; 32]),
        };

    /// From 64 hex digits. It is `const` so that a build can take its owner's key from the environment.
    pub const fn from_hex(text: &str) -> Option<Self> {
        let (mut key, mut digits) = ([0; 32], text.as_bytes().trim_ascii());
        let mut unfilled = key.as_mut_slice();
        while let ([byte, later @ ..], [high, low, rest @ ..]) = (unfilled, digits) {
            let (Some(high), Some(low)) = ((*high as char).to_digit(16), (*low as char).to_digit(16)) else {
                return None;
            };
            *byte = (high << 4 | low) as u8;
            (unfilled, digits) = (later, rest);
        }
        if text.as_bytes().trim_ascii().len() == 64 { Some(Self(key)) } else { None }
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// An Ed25519 private key.
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// From 32 random bytes.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// The key that the simulator and the emulated board trust.
    pub fn demo() -> Self {
        Self::from_seed(&Sha256::digest(DEMO_PHRASE).into())
    }

    /// Its public half.
    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }
}

/// Tells one image from another, also within one version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ImageId(pub [u8; 8]);

/// What an image says of itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The hardware it is for.
    pub board_type: BoardType,
    /// Its version.
    pub version: Version,
    /// The length of the program that follows.
    pub payload_length: u32,
    /// The program's SHA-256.
    pub digest: [u8; 32],
    /// Who signed it. Naming the key lets an altered image be told from someone else's.
    pub signer: PublicKey,
    signature: [u8; 64],
}

impl Header {
    /// The header for `payload`.
    pub fn signed(board_type: BoardType, version: Version, payload: &[u8], key: &SecretKey) -> Self {
        let (payload_length, digest) = (payload.len() as u32, Sha256::digest(payload).into());
        let mut header =
            Self { board_type, version, payload_length, digest, signer: key.public(), signature: [0; 64] };
        header.signature = key.0.sign(&header.signed_part()).to_bytes();
        header
    }

    /// Reads the start of an image, without checking its signature.
    pub fn parse(image: &[u8]) -> Result<Self, ImageError> {
        let mut bytes = Reader(image.strip_prefix(&MAGIC).ok_or(ImageError::NotAnImage)?);
        let mut read = || {
            let (format, board_type, version) =
                (bytes.u16()?, BoardType(bytes.u16()?), Version::from_bits(bytes.i32()?));
            let (payload_length, digest, signer) = (bytes.u32()?, bytes.array()?, PublicKey(bytes.array()?));
            Ok::<_, crate::DecodeError>((
                format,
                Self { board_type, version, payload_length, digest, signer, signature: bytes.array()? },
            ))
        };
        match (read(), image.first_chunk()) {
            (Ok((FORMAT_VERSION, header)), Some(stored)) if header.encode() == *stored => Ok(header),
            // No byte of an image may change unnoticed, so its padding counts too.
            (Ok((FORMAT_VERSION, _)), Some(_)) => Err(ImageError::Altered),
            (Ok(_), Some(_)) => Err(ImageError::NewerFormat),
            _ => Err(ImageError::Truncated),
        }
    }

    /// The bytes that go before the program.
    pub fn encode(&self) -> [u8; HEADER_LENGTH] {
        let mut bytes = [0; HEADER_LENGTH];
        bytes
            .iter_mut()
            .zip(self.signed_part().iter().chain(&self.signature))
            .for_each(|(stored, byte)| *stored = *byte);
        bytes
    }

    /// The whole image's length.
    pub fn image_length(&self) -> u32 {
        self.payload_length.saturating_add(HEADER_LENGTH as u32)
    }

    /// The image's id.
    pub fn id(&self) -> ImageId {
        ImageId(Sha256::digest(self.signed_part()).first_chunk().copied().unwrap_or_default())
    }

    /// Checks that the header is as its signer made it.
    fn check_signature(&self) -> Result<(), ImageError> {
        if self.signature == [0; 64] {
            return Err(ImageError::Unsigned);
        }
        let (message, signature) = (self.signed_part(), Signature::from_bytes(&self.signature));
        let verified =
            VerifyingKey::from_bytes(&self.signer.0).and_then(|key| key.verify_strict(&message, &signature));
        verified.map_err(|_| ImageError::Altered)
    }

    /// Checks that the header is intact, and that a board of this type, owner and slot size may run the image.
    pub fn check_for(
        &self,
        board_type: BoardType,
        trusted: Option<PublicKey>,
        slot_size: u32,
    ) -> Result<(), ImageError> {
        self.check_signature()?;
        match self {
            _ if self.board_type != board_type => Err(ImageError::WrongBoard),
            _ if Some(self.signer) != trusted => Err(ImageError::WrongKey),
            _ if self.image_length() > slot_size => Err(ImageError::Oversized),
            _ => Ok(()),
        }
    }

    /// Checks the length of an image with this header.
    pub fn check_length(&self, length: u32) -> Result<(), ImageError> {
        match length.cmp(&self.image_length()) {
            core::cmp::Ordering::Less => Err(ImageError::Truncated),
            core::cmp::Ordering::Equal => Ok(()),
            core::cmp::Ordering::Greater => Err(ImageError::Altered),
        }
    }

    /// Checks a whole image on its own: who may run it is for [`Self::check_for`] to say.
    pub fn of_intact(image: &[u8]) -> Result<Self, ImageError> {
        if image.len() > MAX_LENGTH {
            return Err(ImageError::Oversized);
        }
        let header = Self::parse(image)?;
        header.check_signature()?;
        header.check_length(image.len() as u32)?;
        let digest: [u8; 32] = Sha256::digest(image.get(HEADER_LENGTH..).unwrap_or_default()).into();
        if digest == header.digest { Ok(header) } else { Err(ImageError::Altered) }
    }

    fn signed_part(&self) -> heapless::Vec<u8, SIGNED_LENGTH> {
        let mut bytes = heapless::Vec::new();
        bytes.put(&MAGIC);
        bytes.put_u16(FORMAT_VERSION);
        bytes.put_u16(self.board_type.0);
        bytes.put_i32(self.version.to_bits());
        bytes.put_u32(self.payload_length);
        bytes.put(&self.digest);
        bytes.put(&self.signer.0);
        bytes
    }
}
