//! Prints warnings and errors, each as one line on standard error.

use std::fmt::Debug;
use tracing::{Event, Level, Subscriber, field::Field};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

struct Lines;

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            Level::INFO => "",
            _ => return,
        }
        .to_owned();
        event.record(&mut |_: &Field, message: &dyn Debug| line += &format!("{message:?}"));
        crate::monitor::say(&line.replace(char::is_control, " "));
    }
}

pub(super) fn install() {
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Lines)).ok();
}
