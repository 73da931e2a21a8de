//! Sending the connected pack to an MQTT broker, for as long as the window has it.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use bms_client::publish::{Broker, Publisher};
use bms_client::{Error, Sample, tr};
use bms_proto::Severity;
use eframe::egui::{Button, CollapsingHeader, Ui};

use crate::window::link::Link;
use crate::window::theme::strong;
use crate::window::widgets;

const INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Publishing {
    broker: String,
    name: String,
    user: String,
    password: String,
    ca_file: String,
    /// The latest news of the thread, which ends when this is dropped.
    running: Option<Arc<Mutex<String>>>,
    /// A refusal, or a warning.
    remark: Option<String>,
}

impl Publishing {
    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &Link) {
        let title = strong(tr!("Publish to an MQTT broker"), 15.0);
        widgets::card(ui, |ui| {
            drop(CollapsingHeader::new(title).show_unindented(ui, |ui| self.form(ui, link)))
        });
    }

    fn form(&mut self, ui: &mut Ui, link: &Link) {
        ui.weak(tr!(
            "This pack's values go to the broker while it is connected here. For a site, use bmsctl publish."
        ));
        ui.add_enabled_ui(self.running.is_none(), |ui| {
            ui.columns_const(|[first, second, third]| {
                widgets::text_field(
                    first,
                    tr!("Broker, as mqtt://HOST or mqtts://HOST"),
                    &mut self.broker,
                    f32::INFINITY,
                );
                widgets::text_field(
                    first,
                    tr!("Name in its topics (optional)"),
                    &mut self.name,
                    f32::INFINITY,
                );
                widgets::text_field(second, tr!("User name (optional)"), &mut self.user, f32::INFINITY);
                let label = widgets::caption(second, tr!("The broker's password"));
                second
                    .add(widgets::text_edit(&mut self.password, f32::INFINITY).password(true))
                    .labelled_by(label.id);
                widgets::text_field(
                    third,
                    tr!("Certificate file (optional)"),
                    &mut self.ca_file,
                    f32::INFINITY,
                );
            });
        });
        ui.horizontal_wrapped(|ui| match self.running.clone() {
            Some(news) => {
                if ui.button(tr!("Stop publishing")).clicked() {
                    (self.running, self.remark) = (None, None);
                }
                ui.label(&*news.lock().unwrap_or_else(PoisonError::into_inner));
            }
            None if ui.add_enabled(!self.broker.trim().is_empty(), Button::new(tr!("Publish"))).clicked() => {
                self.remark = self.start(link).unwrap_or_else(|error| Some(error.to_string()));
            }
            None => {}
        });
        self.remark.iter().for_each(|remark| widgets::signalled(ui, Some(Severity::Warning), remark));
    }

    /// Returns a warning.
    fn start(&mut self, link: &Link) -> Result<Option<String>, Error> {
        let ca_file = Some(self.ca_file.trim()).filter(|path| !path.is_empty()).map(Path::new);
        let mut broker = Broker::new(&self.broker, ca_file)?;
        if !self.user.trim().is_empty() {
            broker = broker.with_credentials(self.user.trim().into(), self.password.clone());
        }
        let name = match self.name.trim() {
            "" => Publisher::name_of(&link.sample),
            name => Publisher::check_name(name).map(|()| name.into())?,
        };
        let warning = tr!("With mqtt:// the password crosses the network unencrypted. Prefer mqtts://.");
        let (warning, publisher) =
            (broker.exposes_password().then(|| warning.into()), Publisher::new(broker)?);
        let (key, live) = (link.sample.board_key(), link.monitor.live_sample());
        let news = Arc::downgrade(self.running.insert(Arc::default()));
        // Another pack that takes the cable must not go out under this one's name.
        let live = move || live().filter(|sample| sample.board_key() == key);
        bms_client::words::spawn(move || feed(publisher, &name, live, &news));
        Ok(warning)
    }
}

fn feed(
    mut publisher: Publisher,
    name: &str,
    live: impl Fn() -> Option<Arc<Sample>>,
    news: &Weak<Mutex<String>>,
) {
    let mut sent = None;
    while let Some(news) = news.upgrade() {
        match live() {
            Some(sample) if sent.replace(sample.time) != Some(sample.time) => {
                publisher.publish(name, &sample, sample.fresh_for + 2 * INTERVAL);
            }
            Some(_) => {}
            None => publisher.mark_offline(|_| true),
        }
        if let Some(latest) = publisher.take_news().pop() {
            *news.lock().unwrap_or_else(PoisonError::into_inner) = format!("cellwright/{name}: {latest}");
        }
        drop(news);
        std::thread::sleep(INTERVAL);
    }
}
