//! Shares a budget between the base, its repair and the detail, and makes the packets.

use super::planes::{Planes, Truth};
use super::{HEAD_BYTES, PREFACE_BYTES, Plan};
use crate::media::layered::{LEAST_BYTES, MAX_PACKETS, step, transform};
use crate::media::layered::{forecast::Forecast, range::Encoder, tiers::Protected};
use crate::media::picture::{Picture, Size};
use crate::media::{Content, Outgoing};
use anyhow::{Result, ensure};

/// The base's error over the whole picture's. A fifth of the detail lost then costs about 2 dB.
const MOST_GAP: f64 = 3.7;
/// The squared error wanted with half of the detail lost, and the most that is still worth a larger
/// base. Forecasts are about a fifth too low, so the first is a PSNR of a little over 24 dB.
const HALF_LOST_ERRORS: [f64; 2] = [205.0, 220.0];
/// The bytes that a photograph takes, over what its histograms alone would.
const CORRECTION: f64 = 0.75;
const MAX_TRIES: usize = 4;

pub(crate) struct Sender {
    plan: Plan,
    base: Protected,
    /// Each packet's first coefficient, and its detail.
    details: Vec<(usize, Vec<u8>)>,
}

/// The picture, coded at one step.
struct Coded {
    plan: Plan,
    base: Vec<u8>,
    details: Vec<(usize, Vec<u8>)>,
    /// What it needed, over what there is room for. A little over only costs the finest detail.
    fill: f64,
}

impl Plan {
    fn source_bytes(&self) -> usize {
        self.base_bytes() + self.packets * self.detail_place().len()
    }

    /// The smallest base that keeps losses cheap.
    fn shared_out(self, forecast: &Forecast) -> Self {
        let with = |share| Self { shares: [8, 34, share], ..self };
        let plans = (40..=176).step_by(2).map(with);
        let errors = |plan: &Self| {
            [plan.base_bytes(), plan.source_bytes()].map(|bytes| forecast.error(bytes))
        };
        let close = |plan: &Self| errors(plan)[0] <= MOST_GAP * errors(plan)[1].max(1.0);
        let close: Vec<Self> = plans.filter(close).collect();
        let clear =
            |most: f64| close.iter().find(|plan| errors(plan).iter().sum::<f64>() / 2.0 <= most);
        HALF_LOST_ERRORS.into_iter().find_map(clear).or(close.first()).copied().unwrap_or(with(176))
    }
}

fn code(size: Size, truth: Truth, plan: Plan, step_code: u16) -> Coded {
    let mut planes = Planes::new(size, Truth { per_step: 1.0 / step(step_code), ..truth });
    let mut coder = Encoder::new(plan.base_bytes() - PREFACE_BYTES);
    let mut next = if planes.base(&mut coder).is_some() { planes.coefficients() } else { 0 };
    let (mut needed, mut details) = (PREFACE_BYTES + coder.used(), Vec::new());
    let [width, height] = [size.width, size.height].map(|side| (side as u16).to_be_bytes());
    let base =
        [&width[..], &height, &[size.colour.into()], &step_code.to_be_bytes(), &coder.finish()]
            .concat();
    // Going on past the last packet shows how much too fine the step is.
    while details.len() < plan.packets
        || (next < planes.coefficients() && details.len() < 4 * plan.packets)
    {
        let (mut coder, start) = (Encoder::new(plan.detail_place().len()), next);
        if start < planes.coefficients() {
            next = planes.detail(&mut coder, start);
            needed += coder.used().min(plan.detail_place().len());
        }
        details.push((start, coder.finish()));
    }
    details.truncate(plan.packets);
    Coded { plan, base, details, fill: needed as f64 / plan.source_bytes() as f64 }
}

impl Sender {
    /// All the packets of a pass together have at most `budget_bytes`, or [`LEAST_BYTES`].
    pub(crate) fn new(picture: &Picture, budget_bytes: usize, packet_bytes: usize) -> Result<Self> {
        ensure!(packet_bytes >= LEAST_BYTES, "it needs packets of at least {LEAST_BYTES} bytes");
        let mut id = crc32fast::Hasher::new();
        id.update(&picture.values);
        id.update(&[picture.size.width, budget_bytes].map(|n| (n as u64).to_be_bytes()).concat());
        let bands = transform::analyse(picture);
        let peak =
            |band: &Vec<f32>| band.iter().fold(0.0, |peak: f32, value| peak.max(value.abs()));
        let peaks: Vec<f32> = bands.iter().map(peak).collect();
        let (truth, mut forecast) = (
            Truth { bands: &bands, peaks: &peaks, per_step: 0.0 },
            Forecast::new(&bands, CORRECTION),
        );

        // More than the finest step can use would be padding.
        let budget = budget_bytes.min(4 * forecast.bytes(0) as usize + 256).max(LEAST_BYTES);
        // Long packets would leave too few to share a loss evenly.
        let packets =
            budget.div_ceil(packet_bytes).max((budget / 400).min(20)).min(budget / LEAST_BYTES);
        ensure!(
            packets <= MAX_PACKETS,
            "it would take over {MAX_PACKETS} frames; lower --bpp or --max-pixels"
        );
        let body_bytes = (budget / packets).min(packet_bytes) - HEAD_BYTES;
        let outline = Plan { id: id.finalize(), packets, shares: [0; 3], body_bytes };

        let mut tries: Vec<Coded> = Vec::new();
        while tries.len() < MAX_TRIES {
            let plan =
                tries.get(1).map_or_else(|| outline.shared_out(&forecast), |second| second.plan);
            let step_code = forecast.code_for(plan.source_bytes());
            let coded = code(picture.size, truth, plan, step_code);
            let good = coded.fill < 1.01 && (coded.fill > 0.985 || step_code == 0);
            forecast.learn(step_code, coded.fill * plan.source_bytes() as f64);
            tries.push(coded);
            if good {
                break;
            }
        }
        let miss = |coded: &Coded| (1.0 - coded.fill).max(3.0 * (coded.fill - 1.0));
        Ok(Self::from(
            tries.into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b))).expect("one was made"),
        ))
    }
}

impl From<Coded> for Sender {
    fn from(Coded { plan, base, details, .. }: Coded) -> Self {
        // In golden-ratio order, any run of packets takes its detail evenly from coarse to fine.
        let mut details: Vec<_> = (0u32..).zip(details).collect();
        details.sort_by_key(|(number, _)| number.wrapping_mul(0x9e37_79b9));
        Self {
            plan,
            base: Protected::new(plan.tiers(), base),
            details: details.into_iter().map(|(_, detail)| detail).collect(),
        }
    }
}

impl Outgoing for Sender {
    fn content(&self) -> Content {
        Content::LayeredPicture
    }

    fn id(&self) -> u32 {
        self.plan.id
    }

    fn packets_per_pass(&self) -> usize {
        self.plan.packets
    }

    /// Each pass has the same detail, and new repair symbols.
    fn packet(&mut self, _pass: u64, sequence: usize) -> Result<Vec<u8>> {
        let (start, detail) = &self.details[sequence % self.plan.packets];
        let mut packet = self.plan.head(*start);
        self.base.append_symbols(sequence, &mut packet);
        packet.extend(detail);
        Ok(packet)
    }
}
