//! `marola train`

use super::Runner;
use crate::formats::text::duration;
use crate::media::outbox::Codec;
use crate::media::picture::DEFAULT_MAX_PIXELS;
use crate::media::vq::codebook::{Codebook, MAGIC, Purpose, check_shape};
use crate::media::vq::order::{Order, error_cost, symmetric_distance};
use crate::media::vq::vocoder::{self, Corpus};
use crate::media::vq::{self, Learner};
use crate::media::{ItemKind, input::Input};
use crate::monitor::{Status, say};
use crate::threads::Stop;
use anyhow::{Context, Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::{Value, json};
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

const CODECS: [(&str, Codec); 2] = [("vq", Codec::Vq), ("vocoder", Codec::Vocoder)];
/// The vocoder is not trained on less speech than this.
const LEAST_SECONDS: f64 = 5.0;
const INTERRUPTED: &str = "interrupted; no codebook was written";
const LEARNERS: [(&str, Learner); 2] = [("lbg", Learner::Lbg), ("kohonen", Learner::Kohonen)];
const ORDERS: [(&str, Order); 4] = [
    ("annealed", Order::Annealed),
    ("ring", Order::Ring),
    ("learnt", Order::Learnt),
    ("random", Order::Random),
];

fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(&'static str, T); N],
) -> impl TypedValueParser<Value = T> {
    let chosen = move |word: String| {
        choices.iter().find(|(name, _)| *name == word).expect("it was checked").1
    };
    PossibleValuesParser::new(choices.map(|(name, _)| name)).map(chosen)
}

/// Design a codebook for vq from pictures or speech, or for the vocoder
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  marola train photos/*.png --size 256 --dimension 16 --out photos.codebook\n  \
    marola loopback new.png --codebook photos.codebook\n  \
    marola train me/*.wav --codec vocoder --out me.codebook"
)]
pub(super) struct Args {
    /// Pictures, or recordings of speech
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// The codebook file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// What the codebook is for
    #[arg(long, value_name = "NAME", default_value = "vq", value_parser = one_of(CODECS))]
    codec: Codec,
    /// The number of vectors; a power of two wastes no bits [default: 256 for pictures, 128 for speech]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The pixels or samples in a vector [default: 16 for pictures, 4 for speech]
    #[arg(long, value_name = "N")]
    dimension: Option<usize>,
    /// How the vectors are found
    #[arg(long, value_name = "NAME", default_value = "lbg", value_parser = one_of(LEARNERS))]
    learner: Learner,
    /// How they are numbered, which decides what a bit error costs; ring is that of Lopes 1999
    #[arg(long, value_name = "NAME", default_value = "annealed", value_parser = one_of(ORDERS))]
    order: Order,
}

/// A set of vectors for each table.
fn training_sets(
    inputs: &[PathBuf],
    purpose: Purpose,
    dimension: usize,
    stop: &Stop,
) -> Result<Vec<Vec<f32>>> {
    let mut sets = vec![Vec::new(); if purpose == Purpose::Picture { 2 } else { 1 }];
    for path in inputs {
        let input = Input::open(path, stop)?;
        match (purpose, input.form()?.kind()) {
            (Purpose::Picture, ItemKind::Picture) => vq::picture::add_training_vectors(
                &input.picture(DEFAULT_MAX_PIXELS, stop)?.0,
                dimension,
                &mut sets,
            ),
            (Purpose::Speech, ItemKind::Speech) => vq::speech::add_training_vectors(
                &input.speech(vq::speech::RATE, stop)?.with_warnings(&input.label),
                dimension,
                &mut sets[0],
            ),
            _ => bail!("{} does not belong in a codebook for {}", path.display(), purpose.name()),
        }
    }
    if let [luma, chroma] = &mut sets[..]
        && chroma.is_empty()
    {
        tracing::warn!("no picture has colour, so this codebook will be poor at it");
        chroma.clone_from(luma);
    }
    Ok(sets)
}

/// The file, and each table's figures.
fn for_vq(args: &Args, stop: &Stop) -> Result<(Vec<u8>, Vec<Value>)> {
    let (purpose, size, dimension, names) = match Input::open(&args.inputs[0], stop)?.form()?.kind()
    {
        ItemKind::Picture => (Purpose::Picture, 256, 16, &["luma", "chroma"][..]),
        ItemKind::Speech => (Purpose::Speech, 128, 4, &["speech"][..]),
        _ => bail!("{} is neither a picture nor speech", args.inputs[0].display()),
    };
    let (size, dimension) = (args.size.unwrap_or(size), args.dimension.unwrap_or(dimension));
    check_shape(dimension, size)?;

    let sets = training_sets(&args.inputs, purpose, dimension, stop)?;
    let (mut status, mut tables, mut figures) = (Status::new(), Vec::new(), Vec::new());
    for (set, name) in sets.iter().zip(names) {
        let vectors = set.len() / dimension;
        ensure!(
            vectors >= size,
            "the inputs give {vectors} {name} vectors, too few for a codebook of {size}"
        );
        let mut show = |task: &str, done: f64| {
            status.show(format!("{name}: {:.0} % of {task}", 100.0 * done));
            !stop.is_requested()
        };
        let learnt = args.learner.learn(set, dimension, size, |done, error| {
            show(&format!("learning, mean squared error {error:.4}"), done)
        });
        let table =
            learnt.and_then(|table| args.order.apply(&table, |done| show("ordering", done)));
        let table = table.context(INTERRUPTED)?;
        let (error, cost, distance) =
            (table.distortion(set), error_cost(&table), symmetric_distance(&table));
        say(&format!(
            "{name}: {size} vectors from {vectors}; mean squared error {error:.4}, and {cost:.4} from one wrong bit; symmetric distance {distance:.4}"
        ));
        figures.push(json!({"name": name, "mean_squared_error": error, "one_bit_error": cost, "symmetric_distance": distance}));
        tables.push(table);
    }
    Ok((Codebook::to_file(purpose, &tables), figures))
}

/// The file, and the figures of each usual bit rate.
fn for_vocoder(args: &Args, stop: &Stop) -> Result<(Vec<u8>, Vec<Value>)> {
    ensure!(
        args.size.is_none() && args.dimension.is_none(),
        "the vocoder's tables have set shapes; leave out --size and --dimension"
    );
    let (mut status, mut corpus) = (Status::new(), Corpus::default());
    for path in &args.inputs {
        status.show(format!("reading {}", path.display()));
        let input = Input::open(path, stop)?;
        ensure!(input.form()?.kind() == ItemKind::Speech, "{} is not speech", path.display());
        corpus.add(&input.speech(vocoder::RATE, stop)?.with_warnings(&input.label));
    }
    let seconds = corpus.seconds();
    ensure!(
        seconds >= LEAST_SECONDS,
        "the inputs hold {seconds:.1} s of speech; give at least {LEAST_SECONDS} s, and better some minutes"
    );
    ensure!(!corpus.is_silent(), "the inputs hold only silence; give recordings of speech");
    let task =
        if corpus.is_ample() { "designing new tables" } else { "adapting the built-in tables" };
    say(&format!("{task} from {} of speech", duration(seconds)));
    let tables = corpus.train(args.learner, args.order, &mut |done| {
        status.show(format!("{:.0} % of {task}", 100.0 * done));
        !stop.is_requested()
    });
    let file = Codebook::to_file(Purpose::Vocoder, &tables.context(INTERRUPTED)?);
    drop(status);
    let built_in = Codebook::of_vocoder();
    let errors = corpus.errors(&Codebook::parse(&file)?).into_iter().zip(corpus.errors(built_in));
    let figures = errors.map(|((bit_rate, error), (_, before))| {
        say(&format!("{bit_rate} bit/s: mean squared error {error:.4} on this speech, and {before:.4} with the built-in tables"));
        json!({"name": format!("{bit_rate} bit/s"), "mean_squared_error": error, "built_in_mean_squared_error": before})
    });
    Ok((file, figures.collect()))
}

pub(super) fn run(args: Args, runner: Runner) -> Result<u8> {
    let (out, stop) = (args.out.display(), runner.stop());
    let mut start = Vec::new();
    if args.out.is_file() {
        File::open(&args.out)
            .and_then(|file| file.take(16).read_to_end(&mut start))
            .with_context(|| format!("cannot read {out}"))?;
    }
    ensure!(
        start.is_empty() || start.starts_with(MAGIC),
        "{out} exists and is not a codebook; write to another name"
    );
    let folder = args.out.parent().filter(|folder| !folder.as_os_str().is_empty());
    ensure!(
        folder.is_none_or(|folder| folder.is_dir()),
        "cannot write {out}: its folder does not exist"
    );
    let (file, figures) =
        if args.codec == Codec::Vocoder { for_vocoder(&args, stop) } else { for_vq(&args, stop) }?;
    std::fs::write(&args.out, &file).with_context(|| format!("cannot write {out}"))?;
    let id = format!("{:08x}", Codebook::parse(&file)?.id);
    say(&format!("wrote codebook {id} to {out}"));
    runner.list("", &json!({"path": args.out.to_string_lossy(), "id": id, "tables": figures}))
}
