//! Shares a budget between the base, its repair and the detail, and makes the packets.

use super::plan::{ALL_BASE, HEAD_BYTES, ID_BITS, Plan};
use super::{preface, rate::Source};
use crate::media::layered::{LEAST_BYTES, MAX_PACKETS, forecast::Forecast, tiers::Protected};
use crate::media::picture::Picture;
use crate::media::{Content, Outgoing};
use anyhow::{Result, ensure};
use std::ops::RangeInclusive;

/// A shorter packet would be little but its head and its detail's position.
const LEAST_PACKET_BYTES: usize = 24;
/// A shorter detail would be little but its position.
const LEAST_DETAIL_BYTES: usize = 8;
/// Unless told, repair takes this share of the bytes at least and at most.
const FITTED_REPAIR: RangeInclusive<f64> = 0.205..=0.37;
/// The most that the base's error may be over the whole picture's, as forecast: while repair takes less
/// than [`CHEAP_REPAIR`], and beyond that. A fifth of the detail lost then costs 2 to 3.5 dB, and
/// leaves at least as much as it does of a picture in the first format.
const MOST_GAPS: [f64; 2] = [3.3, 5.0];
const CHEAP_REPAIR: f64 = 0.225;
/// The squared error, as forecast, of a picture that is still clear with half of its detail lost: a
/// PSNR of about 24.5 dB. Repair may rise to this share for it.
const CLEAR_ERROR: f64 = 185.0;
const REPAIR_FOR_CLEARNESS: f64 = 0.33;
/// A picture that has so many bits a pixel and cannot be made clear is a fine texture. Each byte does
/// little for it, so repair costs it little, and it has all of that share.
const TEXTURE_BITS_PER_PIXEL: f64 = 0.35;

/// What a picture is to withstand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Protection {
    /// Lost frames, with as much repair as this picture needs to fade gracefully.
    Fitted,
    /// Lost frames, with about this share of the bytes for repair, in per cent.
    Percent(f64),
    /// Nothing but being cut short. It is one packet of any length, and any start of that decodes.
    InOrder,
}

pub(crate) struct Sender {
    plan: Plan,
    base: Protected,
    details: Vec<Vec<u8>>,
}

impl Plan {
    /// As many packets as the budget needs, with no base yet.
    pub(super) fn outline(
        id: u32,
        budget: usize,
        packet_bytes: usize,
        protection: Protection,
    ) -> Result<Self> {
        let packets = match protection {
            Protection::InOrder => {
                return Ok(Self {
                    id,
                    packets: 1,
                    share: ALL_BASE,
                    body_bytes: budget - HEAD_BYTES,
                });
            }
            // Long packets would leave too few to share a loss evenly.
            _ => budget
                .div_ceil(packet_bytes)
                .max((budget / 400).min(20))
                .min(budget / LEAST_PACKET_BYTES),
        };
        ensure!(
            packets <= MAX_PACKETS,
            "it would take over {MAX_PACKETS} frames; lower --bpp or --max-pixels"
        );
        Ok(Self {
            id,
            packets,
            share: ALL_BASE,
            body_bytes: (budget / packets).min(packet_bytes) - HEAD_BYTES,
        })
    }

    /// Its share of the packets' bodies.
    fn repair(&self) -> f64 {
        1.0 - self.source_bytes() as f64 / (self.packets * self.body_bytes) as f64
    }

    /// With the base that gives this protection, to a picture of so many pixels.
    pub(super) fn shared_out(
        self,
        protection: Protection,
        forecast: &Forecast,
        pixels: usize,
    ) -> Self {
        let plans = (1..=ALL_BASE).map(|share| Self { share, ..self }).filter(|plan| {
            plan.base_bytes() >= preface::MOST_BYTES
                && !(1..LEAST_DETAIL_BYTES).contains(&plan.detail_bytes())
        });
        let nearest = |repair: f64| {
            let miss = |plan: &Self| (plan.repair() - repair).abs();
            plans.clone().min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or(self)
        };
        match protection {
            _ if self.packets == 1 => return self,
            Protection::Percent(percent) => return nearest(percent / 100.0),
            _ => {}
        }
        let errors = |plan: &Self| {
            [plan.base_bytes(), plan.source_bytes()].map(|bytes| forecast.error(bytes))
        };
        let is_close = |plan: &Self| {
            let most = MOST_GAPS[usize::from(plan.repair() >= CHEAP_REPAIR)];
            errors(plan)[0] <= most * errors(plan)[1].max(1.0)
        };
        let close =
            plans.clone().filter(|plan| FITTED_REPAIR.contains(&plan.repair())).find(is_close);
        let close = close.unwrap_or_else(|| nearest(*FITTED_REPAIR.end()));
        let mut dearer =
            plans.filter(|plan| (close.repair()..=REPAIR_FOR_CLEARNESS).contains(&plan.repair()));
        let clear =
            dearer.clone().find(|plan| errors(plan).iter().sum::<f64>() / 2.0 <= CLEAR_ERROR);
        let bits_per_pixel = (8 * self.packets * self.body_bytes) as f64 / pixels as f64;
        clear
            .or(dearer.next_back().filter(|_| bits_per_pixel >= TEXTURE_BITS_PER_PIXEL))
            .unwrap_or(close)
    }
}

impl Sender {
    /// All the packets of a pass together have at most `budget_bytes`, or [`LEAST_BYTES`].
    pub(crate) fn new(
        picture: &Picture,
        budget_bytes: usize,
        packet_bytes: usize,
        protection: Protection,
    ) -> Result<Self> {
        ensure!(
            packet_bytes >= LEAST_PACKET_BYTES,
            "it needs packets of at least {LEAST_PACKET_BYTES} bytes"
        );
        let mut hash = crc32fast::Hasher::new();
        hash.update(&picture.values);
        hash.update(format!("{} {budget_bytes} {protection:?}", picture.size.width).as_bytes());
        let source = Source::new(picture, budget_bytes);
        // More than the finest step can use would be padding.
        let budget = budget_bytes.min(4 * source.forecast.bytes(0) as usize + 256).max(LEAST_BYTES);
        let outline =
            Plan::outline(hash.finalize() % (1 << ID_BITS), budget, packet_bytes, protection)?;
        let pixels = picture.size.width * picture.size.height;
        let coded = source.fit(|forecast| outline.shared_out(protection, forecast, pixels));
        let plan = coded.plan;
        Ok(Self { plan, base: Protected::new(plan.tiers(), coded.base), details: coded.details })
    }
}

impl Outgoing for Sender {
    fn content(&self) -> Content {
        Content::LayeredPicture2
    }

    fn id(&self) -> u32 {
        self.plan.id
    }

    fn packets_per_pass(&self) -> usize {
        self.plan.packets
    }

    /// Each pass has the same detail, and new repair symbols.
    fn packet(&mut self, _pass: u64, sequence: usize) -> Result<Vec<u8>> {
        let mut packet = self.plan.head();
        self.base.append_symbols(sequence, &mut packet);
        packet.extend(&self.details[sequence % self.plan.packets]);
        Ok(packet)
    }
}
