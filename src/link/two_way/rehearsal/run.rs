//! Seeded runs of two links over a model of the air: bursts are lost, late, doubled and collide, paths
//! work one way only, and stations are killed.

use super::air::{Air, Faults};
use super::{Disk, NAMES, link};
use crate::dsp::bits::SplitMix;
use crate::link::two_way::{Link, News, connection::Phase};
use crate::media::parcel::Parcel;
use crate::modem::Signal;
use crate::settings::Given;

pub(super) struct Station {
    pub(super) link: Link<Disk>,
    settings: Given,
    pub(super) items: Vec<Parcel>,
    /// The time of the run at which its own clock began.
    born_at: f64,
    /// The connection to which it has given its plain bytes.
    streamed_in: Option<u32>,
    has_failed: bool,
    confirmed: usize,
}

/// What a connection's end sends as its client's.
fn plain_bytes(id: u32, is_caller: bool) -> Vec<u8> {
    let mut bytes = vec![0; id as usize % 700];
    SplitMix(u64::from(id) + u64::from(is_caller)).scramble(&mut bytes[..id as usize % 700 / 2]);
    bytes
}

pub(super) struct Rehearsal {
    pub(super) stations: [Station; 2],
    pub(super) air: Air,
    signal: Signal,
    random: SplitMix,
    pub(super) now: f64,
}

impl Rehearsal {
    /// The first station calls. `sizes` are those of each one's items, and `timeout` is in seconds.
    pub(super) fn new(
        signal: Signal,
        sizes: [&[usize]; 2],
        both_call: bool,
        timeout: f64,
        faults: Faults,
        seed: u64,
    ) -> Self {
        let mut random = SplitMix(seed);
        let stations = [0, 1].map(|side| {
            let item = |(number, &size): (usize, &usize)| {
                let mut bytes = vec![0; size];
                // One of an odd length shrinks.
                let noisy = size >> (size % 2 * (random.word() % 12) as usize);
                SplitMix(random.word()).scramble(&mut bytes[..noisy]);
                Parcel::of_bytes(bytes, &format!("{side}-{number}"), "an item")
            };
            let items = Vec::from_iter(sizes[side].iter().enumerate().map(item));
            let settings = Given::flag("callsign", NAMES[side]).with("peer", NAMES[1 - side]);
            let settings = settings
                .with("timeout", timeout.to_string())
                .with("call", (side == 0 || both_call).to_string());
            let link = link(&settings, &signal, &items, Disk::default(), random.word());
            Station {
                link,
                settings,
                items,
                born_at: 0.0,
                streamed_in: None,
                has_failed: false,
                confirmed: 0,
            }
        });
        Self {
            stations,
            air: Air::new(faults, signal.symbol_rate, random.word()),
            signal,
            random,
            now: 0.0,
        }
    }

    /// Kills a station and starts it again, with its disk and the same items.
    pub(super) fn restart(&mut self, side: usize) {
        let station = &mut self.stations[side];
        let disk = Disk { open: None, ..station.link.depot.clone() };
        station.link =
            link(&station.settings, &self.signal, &station.items, disk, self.random.word());
        (station.born_at, station.has_failed, station.confirmed) = (self.now, false, 0);
        self.air.kill(side, self.now);
    }

    /// Runs until this time, or until the first station has ended and the second has fallen idle.
    pub(super) fn run(&mut self, until: f64) -> bool {
        while self.now < until {
            (0..2).for_each(|side| self.step(side));
            let [first, second] = self.stations.each_ref().map(|station| &station.link);
            if first.is_over()
                && second.connection.is_none()
                && !second.may_call()
                && !second.owes_identification()
            {
                return true;
            }
            let alive = self.stations.iter().filter(|station| !station.link.is_over());
            let due = alive
                .map(|station| station.born_at + station.link.due())
                .fold(self.air.next_event(), f64::min);
            self.now = due.clamp(self.now + 1e-4, self.now + 0.5);
        }
        false
    }

    fn step(&mut self, side: usize) {
        let [station, other] = self.stations.get_disjoint_mut([side, 1 - side]).unwrap();
        let Station { link, born_at, .. } = station;
        // A `send` that has ended is gone.
        let is_gone = link.is_over();
        self.air.deliver(side, self.now, *born_at, (!is_gone).then_some(link));
        if is_gone {
            return;
        }
        if let Some(own) = link.connection.as_ref().filter(|own| own.phase == Phase::Open) {
            let (id, is_caller) = (own.address.id, own.address.is_caller);
            let arrived = &own.downloader.stream;
            assert!(
                arrived.iter().eq(plain_bytes(id, !is_caller).iter().take(arrived.len())),
                "a wrong plain byte"
            );
            if station.streamed_in.replace(id) != Some(id) {
                link.uploader.stream.extend(plain_bytes(id, is_caller));
            }
        }
        link.advance(self.now - *born_at);
        link.transmit().into_iter().for_each(|burst| self.air.send(side, self.now, burst));
        for news in link.news.drain(..) {
            station.has_failed |= matches!(news, News::Undelivered { .. });
            if let News::Confirmed(_) = news {
                let label = &station.items[station.confirmed].label;
                assert!(
                    other.link.depot.saved.iter().any(|saved| saved.0 == *label),
                    "confirmed and not saved"
                );
                station.confirmed += 1;
            }
        }
    }

    /// Panics if anything is saved wrong or twice. Returns whether all of a station's items are saved.
    pub(super) fn has_delivered(&self, side: usize) -> bool {
        let (items, saved) =
            (&self.stations[side].items, &self.stations[1 - side].link.depot.saved);
        for (place, (label, body)) in saved.iter().enumerate() {
            assert!(
                *label == items[place].label && *body == items[place].read(0..label.bytes).unwrap()
            );
        }
        saved.len() == items.len()
    }
}

/// One run, all of which follows from its seed. Panics if it stalls, loops or delivers a wrong byte.
/// Returns how many bursts it took.
pub(super) fn rehearse(seed: u64) -> usize {
    let mut random = SplitMix(seed);
    let mut pick = |count: usize| (random.word() % count as u64) as usize;
    // Each with a time in which much can happen at that rate, and a size that takes a few turns.
    let (symbol_rate, span, size) =
        [(250e3, 10.0, 60_000), (1920.0, 200.0, 6000), (400.0, 600.0, 1200)][pick(3)];
    let sizes = [1 + pick(4), pick(3)]
        .map(|count| Vec::from_iter((0..count).map(|_| pick(size) >> (4 * pick(3)))));
    let (both_call, is_hopeless) = (!sizes[1].is_empty() && pick(2) == 0, pick(20) == 0);
    let faults = Faults::drawn(span, is_hopeless, &mut SplitMix(!seed));
    let timeout = if is_hopeless { span } else { 6.0 * span + 120.0 };
    let mut run = Rehearsal::new(
        Signal::new(2.0 * symbol_rate, symbol_rate),
        [&sizes[0], &sizes[1]],
        both_call,
        timeout,
        faults,
        seed,
    );
    for _ in 0..pick(4) {
        if !run.run(run.now + span / 3.0 * pick(1000) as f64 / 1000.0 + 0.01) {
            run.restart(pick(2));
        }
    }
    assert!(run.run(run.now + 12.0 * timeout), "it stalls or loops");
    let delivered = [0, 1].map(|side| run.has_delivered(side));
    let [first, second] = &run.stations;
    if is_hopeless {
        assert!(first.has_failed && first.confirmed == 0);
    } else if both_call && first.born_at > 0.0 && second.link.is_over() && first.has_failed {
        // It was killed, and meanwhile the other had finished and gone.
        assert!(delivered[1]);
    } else {
        assert!(
            !first.has_failed && first.confirmed == first.items.len() && delivered[0],
            "it gave up"
        );
        // The first has no reason to stay for a peer that was killed and has yet to call again.
        assert!(
            delivered[1] || second.born_at > 0.0 || second.has_failed,
            "the peer's items were left"
        );
    }
    run.air.assert_identified();
    run.air.bursts
}
