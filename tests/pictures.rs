//! Layered pictures, through the command.

mod support;

use support::{Run, Sandbox, in_project, number};

#[test]
fn the_stored_pictures_of_content_13_decode_to_within_a_level() {
    let (sandbox, stored) = (Sandbox::new(), in_project("recordings/layered-2"));
    let mut command = sandbox.command("rx --from");
    let run = Run::from(command.arg(stored.with_extension("sigmf-meta")).output().unwrap());
    assert_eq!(run.status, 0, "{}", run.stderr);
    let names = sandbox.list("received");
    assert!(names.len() == 2 && names == sandbox.list(stored.to_str().unwrap()));
    for name in names {
        let [got, expected] = [sandbox.path("received"), stored.clone()]
            .map(|folder| image::open(folder.join(&name)).unwrap().into_bytes());
        // The restoring filter rounds differently where the processor has no fused multiply-add.
        assert_eq!(got.len(), expected.len());
        assert!(got.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 1), "{name}");
    }
}

#[test]
fn repair_is_paid_for_in_sharpness_and_the_two_way_link_pays_nothing() {
    let sandbox = Sandbox::new();
    let figures = ["--repair 1000", "", "--repair 0", "--two-way"].map(|flags| {
        let report = sandbox.report(&format!("loopback astronaut.png --bpp 0.15 {flags}"));
        number(&report["items"][0]["psnr_db"])
    });
    assert!(figures.is_sorted_by(|a, b| a < b), "{figures:?}");
}

#[test]
fn air_format_1_sends_the_pictures_that_the_first_release_knows() {
    let sandbox = Sandbox::new();
    let flags = "--bpp 0.1 --air-format 1 --sample-rate 500k";
    sandbox.report(&format!("tx astronaut.png {flags} --to a.sigmf-data"));
    let report = sandbox.report("rx --from a.sigmf-data");
    // Content 6 names it so, by a hash that content 13 does not share.
    assert!(support::item_path(&report).ends_with("picture-28107e6a.png"), "{report}");
}
