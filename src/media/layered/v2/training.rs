//! Writes what `assets/pictures/training` learns from, by coding pictures with the networks as they are.

use super::context::{self, FACTS, NEIGHBOURS, OUTPUTS, Situation};
use super::convolution::Rows;
use super::model::{Question, decisions};
use super::plan::Plan;
use super::rate::Source;
use super::restoration::{CHROMA, LEVELS, LUMA, Level, Restoration};
use super::subbands::{Place, Subband};
use super::{Protection, Receiver};
use crate::dsp::bits::SplitMix;
use crate::media::layered::{tiers::Protected, transform};
use crate::media::picture::{Picture, Size};
use crate::media::{Heard, Incoming};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

/// A quiet zero that stays zero is noted this much less often than any other coefficient.
const QUIET_WEIGHT: u8 = 32;
/// The side of a patch, in coefficients, and about how many a picture gives.
const PATCH: usize = 32;
const PATCHES: f64 = 56.0;
/// Patches are written as 16-bit numbers of these parts of 1.
const FIXED_POINT: f32 = 1024.0;

/// Coefficients as the context network meets them. Each is its inputs, an answer for each output (0 if
/// it was not asked, 1 for no and 2 for yes), whether it is negative, its table, and its weight.
pub(super) struct Lessons {
    bytes: Vec<u8>,
    random: SplitMix,
    share: f64,
}

impl Lessons {
    pub(super) fn note(
        &mut self,
        subbands: &[Subband],
        place: Place,
        situation: Situation,
        is_quiet: bool,
        known: i32,
        wanted: i32,
    ) {
        let (mut answers, mut first) = ([0; OUTPUTS], [0; OUTPUTS]);
        if known == 0 {
            let answers = if is_quiet { &mut first } else { &mut answers };
            answers[Question::NotZero.output()] = 1 + u8::from(wanted != 0);
        }
        let weight = if is_quiet && wanted == 0 { QUIET_WEIGHT } else { 1 };
        if self.random.uniform() * f64::from(weight) >= self.share {
            return;
        }
        if wanted != 0 {
            decisions(known, situation[1], wanted, |question, _, truth| {
                answers[question.output()] = 1 + u8::from(truth);
                Some(truth)
            });
        }
        let kind = context::kind(&subbands[place.band]);
        let mut classes = [0; NEIGHBOURS];
        context::neighbours(subbands, place, |input, class| {
            classes[if kind % 3 == 1 { context::transposed(input) } else { input }] = class;
        });
        for (classes, answers) in [([0; NEIGHBOURS], first), (classes, answers)] {
            if answers != [0; OUTPUTS] {
                let table = [0, 0, 1, 2, 2, 3][kind];
                self.bytes.extend(
                    [
                        &classes[..],
                        &situation[..FACTS],
                        &answers,
                        &[u8::from(wanted < 0), table, weight],
                    ]
                    .concat(),
                );
            }
        }
    }
}

/// Writes patches of a component's level, the more often the more of the picture's error they have. Each
/// is channel by channel: the signed inputs, the facts, and the four bands' errors and steps.
fn write_patches(
    restoration: &Restoration,
    truth: &[f32],
    (level, component): (Level, usize),
    patches_per_error: f64,
    random: &mut SplitMix,
    sink: &mut impl Write,
) {
    let ((width, height), shape) = (level.sides(), [LUMA, CHROMA][component.min(1)]);
    let channels = [shape.signed, shape.facts, 4, 4];
    let mut rows = channels.map(|channels| Rows::new(channels, width, height));
    let [signed, facts, errors, steps] = &mut rows;
    for y in 0..height {
        restoration.inputs(level, component, y, signed, facts);
        for band in 0..4 {
            for (x, at) in level.row(band, y).enumerate() {
                errors.get_mut(y, band)[x] =
                    (truth[at] - restoration.planes[component][at]) / restoration.unit;
                let left = usize::from(restoration.planes_left[component][at]);
                steps.get_mut(y, band)[x] =
                    if band == 0 { 1.0 } else { restoration.coarseness[left][1] };
            }
        }
    }
    for _ in 0..4 * width * height / (PATCH * PATCH) {
        let [left, top] =
            [width, height].map(|side| (random.uniform() * (side + 1 - PATCH) as f64) as usize);
        let patch = |kind: usize, channel: usize| {
            let rows = &rows[kind];
            (top..top + PATCH).flat_map(move |y| &rows.get(y, channel)[left..][..PATCH])
        };
        let error: f32 = (0..4).flat_map(|band| patch(2, band)).map(|error| error * error).sum();
        if random.uniform() < patches_per_error * f64::from(error) / 4.0 {
            let values = (0..4)
                .flat_map(|kind| (0..channels[kind]).flat_map(move |channel| patch(kind, channel)));
            let bytes: Vec<_> = values
                .flat_map(|value| ((value * FIXED_POINT).round() as i16).to_le_bytes())
                .collect();
            sink.write_all(&bytes).unwrap();
        }
    }
}

/// Restores a picture beside its true coefficients, and writes patches of luma and of chroma on the way.
fn compare(
    mut restoration: Restoration,
    source: &Source,
    size: Size,
    random: &mut SplitMix,
    sinks: &mut [impl Write; 2],
) {
    let bands = transform::bands(size);
    let mut truth = transform::planes(size, |band, y, row: &mut [f32]| {
        row.copy_from_slice(&source.bands[band][y * bands[band].width..][..row.len()]);
    });
    let pairs = truth.iter().flatten().zip(restoration.planes.iter().flatten());
    let error: f64 = pairs.map(|(a, b)| f64::from((a - b) / restoration.unit).powi(2)).sum();
    for level in Level::all(size) {
        for (component, truth) in truth.iter().enumerate() {
            if level.finer < LEVELS && level.sides().0.min(level.sides().1) >= PATCH {
                write_patches(
                    &restoration,
                    truth,
                    (level, component),
                    PATCHES / error,
                    random,
                    &mut sinks[component.min(1)],
                );
            }
            restoration.restore(level, component);
        }
        transform::merge(&mut restoration.planes, size.width, level.part);
        transform::merge(&mut truth, size.width, level.part);
    }
}

/// Codes a picture at a random rate and protection, and receives it with or without losses.
fn write_examples(
    picture: &Picture,
    random: &mut SplitMix,
    lessons: &mut impl Write,
    patches: &mut [impl Write; 2],
) {
    let pixels = (picture.size.width * picture.size.height) as f64;
    let budget = (0.07 * 24f64.powf(random.uniform()) * pixels / 8.0) as usize;
    let protection = match random.uniform() {
        ..0.2 => Protection::InOrder,
        ..0.55 => Protection::Percent(0.0),
        _ => Protection::Fitted,
    };
    let source = Source::new(picture, budget);
    let mut plan = Plan::outline(0, budget, 476, protection).unwrap().shared_out(
        protection,
        &source.forecast,
        pixels as usize,
    );
    let (preface, mut coding) = source.begin(source.forecast.code_for(plan.source_bytes()));
    // Each picture gives about as many lessons as any other.
    let share = (1500.0 / budget as f64).min(1.0);
    coding.lessons = Some(Lessons { bytes: Vec::new(), random: SplitMix(budget as u64), share });
    // Room to spare stands in for rate control: the packets are twice as many, and the base is as it was.
    let base_bytes = plan.base_bytes();
    plan.packets *= if plan.packets > 1 { 2 } else { 1 };
    while plan.packets > 1 && plan.share > 1 && plan.base_bytes() > base_bytes.max(64) {
        plan.share -= 1;
    }
    let coded = source.code(plan, &preface, &mut coding, None);
    lessons.write_all(&coding.lessons.take().unwrap().bytes).unwrap();

    let base = Protected::new(plan.tiers(), coded.base);
    let loss =
        if plan.packets > 1 && random.uniform() < 0.3 { 0.5 * random.uniform() } else { 0.0 };
    let mut receiver = None;
    for sequence in 0..plan.packets {
        let mut packet = plan.head();
        base.append_symbols(sequence, &mut packet);
        // A detail of zeros starts before the last one ended, so it is passed over as if lost. Only
        // the first, which is the first packet's, would not be.
        let is_lost = sequence > 0 && random.uniform() < loss;
        let detail = &coded.details[sequence];
        packet.extend(detail.iter().map(|&byte| if is_lost { 0 } else { byte }));
        receiver
            .get_or_insert_with(|| Receiver::new(&packet).unwrap())
            .accept(sequence, Heard::Intact(&packet))
            .unwrap();
    }
    let (preface, coding) = receiver.unwrap().coefficients().unwrap();
    compare(Restoration::new(&preface, &coding.subbands), &source, picture.size, random, patches);
}

#[test]
#[ignore = "a step of training, which names a folder in MAROLA_TRAINING"]
fn write_training_examples() {
    let folder = std::env::var_os("MAROLA_TRAINING").expect("the training script sets it");
    let create = |name| BufWriter::new(File::create(Path::new(&folder).join(name)).unwrap());
    let (mut lessons, mut patches) = (create("lessons"), ["luma", "chroma"].map(create));
    // Each picture is its width, its height and its components as 16-bit numbers, and then its values.
    let bytes = fs::read(Path::new(&folder).join("pictures")).unwrap();
    let (mut rest, mut random) = (&bytes[..], SplitMix(bytes.len() as u64));
    while let Some((head, after)) = rest.split_first_chunk::<6>() {
        let [width, height, components] =
            [0, 2, 4].map(|at| usize::from(u16::from_le_bytes([head[at], head[at + 1]])));
        let (values, after) = after.split_at(width * height * components);
        let picture = Picture {
            size: Size { width, height, colour: components == 3 },
            values: values.into(),
        };
        write_examples(&picture, &mut random, &mut lessons, &mut patches);
        rest = after;
    }
}
