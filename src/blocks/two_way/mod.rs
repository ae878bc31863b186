//! The blocks of a two-way station: between a source and a sink, on a pair of pipes, and with a
//! simulated peer.

mod on_air;
mod piped;
mod simulated;

pub(super) use on_air::OnAir;
pub(super) use piped::Piped;
pub(super) use simulated::Simulated;
pub(crate) use simulated::TurnaroundOptions;

use super::items::Samples;
use super::reporter::Reporter;
use super::source_decoder::{arrival, open_inbox};
use super::{Context, Event};
use crate::link::two_way::{Link, LinkOptions, Totals, Transceiver};
use crate::media::inbox::{Inbox, SavingOptions};
use crate::media::outbox::{Outbox, OutboxOptions, SendingOptions};
use crate::media::parcel::Parcel;
use crate::modem::{ReceiverOptions, Signal, frame::header::SEQUENCES};
use crate::settings::{Group, settings};
use crate::threads::lock;
use anyhow::{Result, ensure};
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

/// A picture or speech is coded in packets of this length, which the link joins up again.
const PACKET_BYTES: usize = 1052;
/// What a last identification may take, after Ctrl-C: so long for the radio, and so many symbols.
const FAREWELL_SECONDS: f64 = 3.0;
const FAREWELL_SYMBOLS: f64 = 4000.0;
const INTERRUPTED: &str = "interrupted";

settings! {
    pub(in crate::blocks) struct TwoWayOptions {
        link: LinkOptions = Group,
        sending: SendingOptions = Group,
        saving: SavingOptions = Group,
        receiver: ReceiverOptions = Group,
    }
}

/// What a station needs before it knows its signal. Making it shows any fault before the radio is keyed.
struct Preparation {
    options: TwoWayOptions,
    items: Vec<Parcel>,
    inbox: Inbox,
}

impl Preparation {
    /// With `compare`, what arrives is what it sends.
    fn new(options: TwoWayOptions, compare: bool, context: &Context) -> Result<Self> {
        let (TwoWayOptions { link, sending, saving, receiver, .. }, stop) =
            (options.clone(), context.stop());
        for mode in &receiver.modes {
            context.claim_design(mode)?;
            context.modes.add(mode)?;
        }
        let has_items = !sending.inputs.is_empty() || sending.text.is_some();
        ensure!(
            link.peer.is_some() || !has_items && !link.calls,
            "say which station that is for, with --peer"
        );
        ensure!(
            link.peer.as_ref() != Some(&link.callsign),
            link.origins.refuse("peer", "that is this station's own callsign")
        );
        ensure!(
            sending.inputs.iter().all(|path| path.as_os_str() != "mic"),
            "the microphone is for `marola tx`; write ./mic for a file of that name"
        );
        sending.origins.warn_if_given(
            &["repair", "repeat"],
            "has no effect on a two-way link, which sends what is lacking",
        );
        let mut sending = OutboxOptions::new(sending, PACKET_BYTES, SEQUENCES, stop)?;
        sending.station = Some(link.callsign.clone());
        let outbox = Outbox::open(&sending, context.manifest.clone(), stop)?;
        outbox.files.iter().try_for_each(|path| context.claim(path, false))?;
        outbox.warn_of_unused(&sending);
        let inbox = open_inbox(saving, None, compare, context)?;
        context.report(Event::Receiving);
        context.report(Event::Link(Totals {
            peer: link.peer,
            items_owed: link.calls.into(),
            ..Totals::default()
        }));
        Ok(Self { options, items: outbox.into_parcels(), inbox })
    }

    /// With no seed, one that no other run has.
    fn start(
        self,
        signal: Signal,
        seed: Option<u64>,
        context: &Context,
    ) -> Result<Transceiver<Inbox>> {
        let seed = seed.unwrap_or_else(|| RandomState::new().hash_one(std::process::id()));
        let link = Link::new(self.options.link, &signal, self.items, self.inbox, seed);
        Transceiver::new(link, signal, self.options.receiver, &context.modes, &context.pool)
    }
}

/// Reports what a station hears and does, and saves the broadcasts among it.
struct Attendant {
    reporter: Reporter,
    totals: Totals,
    context: Context,
}

impl Attendant {
    fn new(context: &Context) -> Self {
        Self {
            reporter: Reporter::new(context),
            totals: Totals::default(),
            context: context.clone(),
        }
    }

    fn is_leaving(&self) -> bool {
        self.context.operator.leave.is_requested()
    }

    /// After the station has been given these samples.
    fn attend(&mut self, station: &mut Transceiver<Inbox>, samples: &Samples) -> Result<()> {
        self.reporter.samples(samples);
        let farewell = FAREWELL_SECONDS + FAREWELL_SYMBOLS / station.signal.symbol_rate;
        *lock(&self.context.operator.farewell) =
            station.link.owes_identification().then(|| Duration::from_secs_f64(farewell));
        self.pass_on_frames(station)?;
        match station.is_receiving(samples.time) {
            true => Ok(()),
            false => {
                station.link.depot.advance_to(samples.time as f64 / station.signal.sample_rate)
            }
        }
    }

    fn pass_on_frames(&mut self, station: &mut Transceiver<Inbox>) -> Result<()> {
        let signal = station.signal;
        for mut frame in station.frames.drain(..) {
            // The tracker's own count starts again with each turn.
            frame.sync.start = frame.sync.samples.start as f64 / signal.samples_per_symbol();
            self.reporter.frame(&frame, &signal);
            if !frame.header.tag.is_of_a_link() {
                station.link.depot.accept(arrival(&frame, &signal))?;
            }
        }
        Ok(())
    }

    /// Passes on what the link has to tell.
    fn report<D: crate::media::parcel::Depot>(&mut self, link: &mut Link<D>) {
        let Some(totals) = link.changed_totals() else { return };
        link.news.drain(..).for_each(|news| self.context.report(Event::LinkNews(news)));
        if totals != self.totals {
            self.totals = totals.clone();
            self.context.report(Event::Link(totals));
        }
    }

    /// Saves what is under way. `reason` is why any items that are left were not delivered.
    fn finish(&mut self, station: &mut Transceiver<Inbox>, reason: &str) -> Result<()> {
        let received = station.flush().and_then(|()| self.pass_on_frames(station));
        station.link.leave(if self.is_leaving() { INTERRUPTED } else { reason });
        received.and(station.link.depot.finish())
    }
}
