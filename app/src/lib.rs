//! The Cellwright window, as a library so that tests can run the real thing.

#[cfg(feature = "gui")]
mod window;

#[cfg(feature = "gui")]
pub use window::Window;

use bms_client::{DataDir, Error, Protocol};

/// The options that both programs share.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Connection {
    /// A serial device, tcp://HOST:PORT or modbus-tcp://HOST:PORT for a gateway, ble://ADDRESS or ble://NAME, or demo
    #[arg(long, global = true)]
    pub port: Option<String>,
    /// A protocol's key, or auto
    #[arg(long, global = true, value_name = "NAME", help = format!("auto, {} [default: auto]", Protocol::keys()))]
    pub protocol: Option<String>,
    /// The board's address, as set on its DIP switches [default: the first that answers]
    #[arg(long, global = true)]
    pub address: Option<u8>,
    /// The line's speed [default: those that the protocol uses]
    #[arg(long, global = true)]
    pub baud: Option<u32>,
    /// Stay at that speed for history and upgrades, where our board would go to 115200 baud
    #[arg(long, global = true)]
    pub keep_baud: bool,
    /// Send nothing; only listen to a pack that is bus master
    #[arg(long, global = true)]
    pub listen: bool,
    /// The folder for Cellwright's own data [default: the user's application data]
    #[arg(long, global = true, env = "CELLWRIGHT_DATA_DIR", value_name = "DIR")]
    pub data_dir: Option<std::path::PathBuf>,
    /// Wait at least this long for each answer, up to a minute [default: what the make and the link are seen to need]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=60_000))]
    pub timeout_ms: Option<u32>,
}

impl Connection {
    /// The protocol, unless it is to be detected.
    pub fn protocol(&self) -> Result<Option<Protocol>, Error> {
        let named = self.protocol.as_deref().filter(|name| !name.eq_ignore_ascii_case("auto"));
        named
            .map(|name| {
                name.parse().map_err(|error| Error::Input(format!("Unknown protocol \"{name}\": {error}.")))
            })
            .transpose()
    }

    /// The board on `port`, with the other options applied.
    pub fn target(&self, port: &str) -> Result<bms_client::Target, Error> {
        let mut target = bms_client::Target::new(port.parse()?);
        (target.protocol, target.address, target.baud) = (self.protocol()?, self.address, self.baud);
        (target.keep_baud, target.listen, target.data) = (self.keep_baud, self.listen, Some(self.data()));
        target.timeout = self.timeout_ms.map(|ms| std::time::Duration::from_millis(ms.into()));
        Ok(target)
    }

    /// The folder for the journal and the backups.
    pub fn data(&self) -> DataDir {
        DataDir::new(self.data_dir.clone())
    }
}
