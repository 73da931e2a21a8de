//! Reaching the user when there is no window. On Windows this program starts with no console either.

use std::io::{self, Write};
use std::process::ExitCode;

use rfd::{MessageDialog, MessageLevel};

/// Shows the help, the version, or what is wrong with the arguments.
pub(crate) fn usage(usage: &clap::Error) -> ExitCode {
    let is_mistake = usage.use_stderr();
    let is_connected = if is_mistake { connect(io::stderr()) } else { connect(io::stdout()) };
    if is_connected {
        usage.exit();
    }
    message_box(if is_mistake { MessageLevel::Error } else { MessageLevel::Info }, &usage.to_string());
    u8::try_from(usage.exit_code()).map_or(ExitCode::FAILURE, ExitCode::from)
}

/// Shows why the program ends.
pub(crate) fn failure(cause: &str) -> ExitCode {
    if connect(io::stderr()) {
        let _ = writeln!(io::stderr(), "error: {cause}");
    } else {
        message_box(MessageLevel::Error, cause);
    }
    ExitCode::FAILURE
}

fn message_box(level: MessageLevel, text: &str) {
    MessageDialog::new().set_level(level).set_title("Cellwright").set_description(text).show();
}

/// Whether `stream` leads to a file, a pipe or the console that started this program.
///
/// The console is joined only this late because closing it ends every program that has joined.
#[cfg(windows)]
#[allow(unsafe_code, reason = "the standard library has neither call")]
fn connect(stream: impl std::os::windows::io::AsRawHandle) -> bool {
    use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_UNKNOWN, GetFileType};
    use windows_sys::Win32::System::Console::{ATTACH_PARENT_PROCESS, AttachConsole};

    // SAFETY: the call only looks the handle up, and answers "unknown" for a null or invalid one.
    let leads_somewhere = || unsafe { GetFileType(stream.as_raw_handle()) } != FILE_TYPE_UNKNOWN;
    // SAFETY: the call takes no pointer, and merely fails if the parent has no console.
    leads_somewhere() || (unsafe { AttachConsole(ATTACH_PARENT_PROCESS) } != 0 && leads_somewhere())
}

#[cfg(not(windows))]
fn connect(_: impl Write) -> bool {
    true
}
