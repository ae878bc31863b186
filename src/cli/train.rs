//! `marola train`

use super::Runner;
use crate::blocks::Input;
use crate::graph::event::ItemKind;
use crate::media::picture::DEFAULT_MAX_PIXELS;
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::vq::{self, lbg};
use crate::monitor::{Status, say};
use anyhow::{Context, Result, bail, ensure};
use std::path::PathBuf;

/// Design a vector-quantiser codebook from pictures or from speech
#[derive(clap::Args)]
#[command(
    after_help = "Example: marola train photos/*.png --size 256 --dimension 16 --out photos.codebook"
)]
pub(super) struct Args {
    /// Pictures, or recordings of speech
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// The codebook file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The number of vectors, a power of two [default: 256 for pictures, 128 for speech]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The pixels or samples in a vector [default: 16 for pictures, 4 for speech]
    #[arg(long, value_name = "N")]
    dimension: Option<usize>,
}

pub(super) fn run(args: Args, runner: Runner) -> Result<u8> {
    ensure!(
        !args.inputs.contains(&args.out),
        "{} is an input; write to another name",
        args.out.display()
    );
    let (purpose, size, dimension, names) =
        match Input::open(&args.inputs[0], runner.stop())?.kind()? {
            ItemKind::Picture => (Purpose::Picture, 256, 16, &["luma", "chroma"][..]),
            ItemKind::Speech => (Purpose::Speech, 128, 4, &["speech"][..]),
            ItemKind::File => bail!("{} is neither a picture nor speech", args.inputs[0].display()),
        };
    let (size, dimension) = (args.size.unwrap_or(size), args.dimension.unwrap_or(dimension));
    ensure!(size.is_power_of_two(), "--size: {size} is not a power of two");
    let bits = size.ilog2() as usize;
    purpose.check(dimension, bits)?;

    let mut sets = vec![Vec::new(); names.len()];
    for path in &args.inputs {
        let input = Input::open(path, runner.stop())?;
        match purpose {
            Purpose::Picture => vq::picture::add_training_vectors(
                &input.picture(DEFAULT_MAX_PIXELS, runner.stop())?.0,
                dimension,
                &mut sets,
            ),
            Purpose::Speech => vq::speech::add_training_vectors(
                &input.speech(vq::speech::RATE, runner.stop())?,
                dimension,
                &mut sets[0],
            ),
        }
    }
    if let [luma, chroma] = &mut sets[..]
        && chroma.is_empty()
    {
        tracing::warn!("no picture has colour, so this codebook will be poor at it");
        chroma.clone_from(luma);
    }
    let (mut status, mut tables, mut errors) = (Status::new(), Vec::new(), Vec::new());
    for (set, name) in sets.iter().zip(names) {
        let (vectors, mut reached) = (set.len() / dimension, 0.0);
        ensure!(
            vectors >= size,
            "the inputs give {vectors} {name} vectors, too few for a codebook of {size}"
        );
        let table = lbg::train(set, dimension, bits, |now, error| {
            status.show(format!("{name}: {now} of {size} vectors, mean squared error {error:.4}"));
            reached = error;
            !runner.stop().is_requested()
        });
        tables.push(table.context("interrupted; no codebook was written")?);
        say(&format!("{name}: {size} vectors from {vectors}, mean squared error {reached:.4}"));
        errors.push(reached);
    }
    drop(status);
    let file = Codebook::to_file(purpose, &tables);
    std::fs::write(&args.out, &file)
        .with_context(|| format!("cannot write {}", args.out.display()))?;
    let id = format!("{:08x}", Codebook::parse(&file)?.id);
    say(&format!("wrote codebook {id} to {}", args.out.display()));
    runner.list("", &serde_json::json!({"path": args.out.to_string_lossy(), "id": id, "mean_squared_errors": errors}))
}
