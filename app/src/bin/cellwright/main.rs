//! The Cellwright window.
#![windows_subsystem = "windows"]

mod console;

use std::cell::Cell;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::anyhow;
use bms_client::words::Preferences;
use bms_client::{Demo, Port};
use cellwright::{Connection, Window};
use clap::Parser;
use eframe::Renderer;
use eframe::egui::{Context, ViewportBuilder, ViewportCommand};

/// Tried in turn. A virtual machine or a remote desktop may have no OpenGL 2, but Windows has Direct3D in software.
const RENDERERS: &[Renderer] = &[
    Renderer::Glow,
    #[cfg(windows)]
    Renderer::Wgpu,
];

/// Configure and monitor lithium battery management boards over RS485
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// Open on a simulated 24-cell pack
    #[arg(long, conflicts_with = "port")]
    demo: bool,
    /// Make the demo a bank of so many 16-cell packs, 1 to 16
    #[arg(long, requires = "demo", conflicts_with = "port", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=16))]
    packs: Option<u8>,
    #[command(flatten)]
    connection: Connection,
}

fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(usage) => return console::usage(&usage),
    };
    let outcome = std::panic::catch_unwind(|| run(arguments));
    bms_client::release_bluetooth();
    match outcome {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => console::failure(&format!("{error:#}")),
        Err(panic) => {
            let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            console::failure(&format!("Cellwright stopped on a bug: {}", cause.unwrap_or("no cause given")))
        }
    }
}

fn run(Arguments { demo, packs, connection }: Arguments) -> anyhow::Result<()> {
    bms_client::log::start(connection.data());
    let port = if demo { Some("demo") } else { connection.port.as_deref() };
    let mut target = port.map(|port| connection.target(port)).transpose()?;
    if let (Some(target), Some(packs)) = (&mut target, packs) {
        target.port = Port::Demo(Demo::bank(packs)?);
    }
    let viewport = ViewportBuilder::default()
        .with_app_id("cellwright")
        .with_icon(eframe::icon_data::from_png_bytes(include_bytes!("../../../../assets/icon.png"))?)
        .with_inner_size([1340.0, 700.0])
        .with_min_inner_size([640.0, 400.0]);
    let has_opened = Cell::new(false);
    let open = |renderer| {
        let options = eframe::NativeOptions { viewport: viewport.clone(), renderer, ..Default::default() };
        let create = |creation: &eframe::CreationContext<'_>| {
            has_opened.set(true);
            close_at_signal(creation.egui_ctx.clone());
            let window = Window::new(&creation.egui_ctx, target.clone(), connection.data());
            Ok(Box::new(window.with_first_preferences(Preferences::of_system())) as Box<dyn eframe::App>)
        };
        eframe::run_native("Cellwright", options, Box::new(create))
    };
    let mut result = Ok(());
    for renderer in RENDERERS {
        result = open(*renderer).inspect_err(|error| bms_client::log::note(&format!("{renderer}: {error}")));
        if has_opened.get() {
            break;
        }
    }
    result.map_err(|error| anyhow!("Cannot open a window: {error}. Without a screen, use bmsctl."))
}

/// Ctrl-C and requests to terminate close the window as its button does, and so wait for a write to end.
fn close_at_signal(context: Context) {
    let _ = ctrlc::set_handler(move || {
        loop {
            context.send_viewport_cmd(ViewportCommand::Close);
            std::thread::sleep(Duration::from_millis(200));
        }
    });
}
