//! `marola design`, and its files as modes, through the built command.

mod support;

use support::{Sandbox, in_project, number};

#[test]
fn each_built_in_table_is_what_the_command_on_its_first_line_makes() {
    let sandbox = Sandbox::new();
    let files: Vec<_> = std::fs::read_dir(in_project("assets/designs")).unwrap().collect();
    assert_eq!(files.len(), 20);
    for file in files {
        let table = std::fs::read_to_string(file.unwrap().path()).unwrap();
        let command = table.lines().next().unwrap().strip_prefix("# marola ").unwrap();
        sandbox.report(&format!("{command} --out made.toml"));
        assert_eq!(String::from_utf8(sandbox.read("made.toml")).unwrap(), table);
    }
}

#[test]
fn a_design_of_each_family_carries_a_file_through_fading() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 3000);
    for (index, design) in [
        "wavelet --columns 2048 --mapping pairs",
        "wavelet --columns 512 --mapping zero-mean-psk --snr 8",
        "wavelet --columns 32 --mapping half",
        "search --psk 8 --length 5 --hamming 4 --product 1",
        "partition --psk 16 --length 4",
        "multilevel --psk 16 --length 15 --rate 2.4 --snr 20",
        "multilevel --psk 8 --length 31 --dimensions 15,21,26",
        "rotated",
        "convolutional --polynomials 11,7,14 --polynomials 6,12,4",
        "lattice --pam 4 --polynomials 7,5,3 --length 99",
        "ldpc --pam 8 --rates 0.3,0.9,1 --degrees 3:1 --nesting split --length 301",
    ]
    .into_iter()
    .enumerate()
    {
        sandbox.report(&format!("design {design} --out mine.toml"));
        let channel = "--channel rice --doppler 0.003 --snr 32 --cfo 9k";
        let report =
            sandbox.report(&format!("loopback data.bin --mode mine.toml {channel} --out {index}"));
        assert_eq!(report["modes"][0], "mine.toml", "{design}");
        assert_eq!(sandbox.read(format!("{index}/data.bin")), content, "{design}");
    }
}

#[test]
fn a_receiver_needs_the_sender_s_design_however_it_was_saved() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 2000);
    sandbox.report("design convolutional --polynomials 5,7 --out mine.toml");
    sandbox.report("design convolutional --polynomials 7,5 --out other.toml");
    sandbox.report("tx data.bin --mode mine.toml --to air.sigmf-data");
    for flags in ["", "--mode other.toml"] {
        let run = sandbox.run(&format!("rx --from air.sigmf-data {flags}"));
        assert!(run.status == 1 && run.stderr.contains("as --mode"), "{}", run.stderr);
    }
    let text = String::from_utf8(sandbox.read("mine.toml")).unwrap();
    sandbox.write("saved.toml", format!("\u{feff}# from Ana\r\n{}", text.replace('\n', " \r\n")));
    let graph =
        sandbox.run("rx --from air.sigmf-data --mode saved.toml --receiver map --print-flowgraph");
    std::fs::create_dir(sandbox.path("graphs")).unwrap();
    sandbox.write("graphs/rx.toml", graph.stdout);
    sandbox.report("run graphs/rx.toml");
    assert_eq!(sandbox.read("received/data.bin"), content);
}

#[test]
fn the_receiver_can_be_chosen_on_the_air() {
    let sandbox = Sandbox::new();
    let link = "ber loopback --mode wavelet-128-pairs --channel rayleigh --doppler 0.005 --ebn0 10 --frames 12";
    let [iterative, map] =
        ["", "--receiver map"].map(|flag| sandbox.report(&format!("{link} {flag}")));
    // At symbol level they make 4e-5 and 6e-3.
    assert!(number(&iterative["ber"]) < 5e-4 && number(&map["ber"]) > 3e-3, "{iterative} {map}");
    assert!(iterative["raw_ber"].is_null());
    sandbox.refused(
        "loopback reading.wav --mode bcm-x --receiver map",
        &["--receiver", "bcm-x has ml"],
    );
    sandbox.refused("rx --from - --sample-rate 1M --receiver best", &["--receiver", "choose from"]);
}

#[test]
fn impossible_designs_are_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    for (design, words) in [
        ("search --psk 16 --length 12 --hamming 3", "too large"),
        ("search --psk 6 --length 4 --hamming 3", "not 6"),
        ("search --psk 4 --length 4 --hamming 5", "cannot differ"),
        ("search --psk 4 --length 4 --hamming 2 --product 300", "no two words"),
        ("partition --psk 64 --length 30", "too large"),
        ("wavelet --columns 100 --mapping po", "power of two"),
        ("multilevel --psk 8 --length 16 --rate 3.5 --snr 10", "--rate"),
        ("multilevel --psk 8 --length 16 --dimensions 7,11", "3 levels"),
        ("multilevel --psk 4 --length 64 --dimensions 30,36", "edges"),
        ("convolutional --polynomials 6,5", "catastrophic"),
        ("convolutional --polynomials 19,7", "octal"),
        ("convolutional --polynomials 4000001,7000003", "2^20 states"),
        ("lattice --polynomials 7,5 --length 99", "exactly 99"),
        ("ldpc --rate 1", "--length"),
        ("ldpc --pam 6 --rate 1 --length 100", "--pam"),
        ("ldpc --rate 2 --length 100", "--rate"),
        ("ldpc --pam 16 --rate 0.5 --length 100", "level 0"),
        ("ldpc --rate 1 --degrees 3:0.5 --length 100", "sum to"),
        ("ldpc --rate 1 --degrees 3:1 --nesting rows --length 100", "higher degrees"),
        ("ldpc --rates 0.8,0.2 --degrees 3:1 --nesting split --length 100", "lower rate"),
    ] {
        sandbox.refused(&format!("design {design} --out mine.toml"), &[words]);
    }
    sandbox.refused("design wavelet-blocks --columns 128 --length 6", &["too many"]);
    assert!(!sandbox.path("mine.toml").exists());
}

#[test]
fn faulty_design_files_are_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    let wavelet = "family = 'wavelet-points'\ncolumns = 8\nsymbols_per_point = 1\npoints =";
    let pam = "family = 'multilevel-pam'\nlength = 4\nnested = true\nlevels =";
    for (version, rest, words) in [
        (2, "family = 'turbo'", "version 2"),
        (1, "family = 'turbo'", "turbo"),
        (1, "family = 'wavelet-pairs'\ncolumns = 8\nrows = 4", "rows"),
        (1, "family = 'wavelet-pairs'\ncolumns = ", "line 3"),
        (1, "family = 'rotated-qpsk'\nangle_degrees = nan", "0 to 45"),
        (1, "family = 'word-list'\npsk = 4\nwords = [[0, 1], [0, 1]]", "twice"),
        (1, "family = 'word-list'\npsk = 4\nwords = [[0, 1], [0, 4]]", "0 to 3"),
        (1, "family = 'word-list'\npsk = 4\nwords = []", "power of two"),
        (1, "family = 'multilevel'\nlevels = [['11'], ['10', '10']]", "independent"),
        (1, "family = 'multilevel'\nlevels = [['11'], ['101']]", "length"),
        (1, "family = 'convolutional'\npolynomials = []", "outputs"),
        (1, &format!("{wavelet} [[1, 0], [2, 0]]"), "same point"),
        (1, &format!("{wavelet} [[1, 0], [inf, 1]]"), "finite"),
        (1, &format!("{pam} [{{code = 'ldpc', checks = ['0 4']}}]"), "check 0"),
        (
            1,
            &format!("{pam} [{{code = 'uncoded'}}, {{code = 'ldpc', checks = ['0 1']}}]"),
            "not nested",
        ),
        (1, &format!("{pam} []"), "levels"),
    ] {
        sandbox.write("mine.toml", format!("version = {version}\n{rest}\n"));
        sandbox.refused("sim --ebn0 3 --mode mine.toml", &["mine.toml", words]);
    }
}
