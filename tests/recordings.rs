//! One transmission in every form that recordings come in. The files are made here, byte by byte.

mod support;

use num_complex::Complex32;
use serde_json::{Value, json};
use std::io::Write;
use std::process::Stdio;
use support::{Run, Sandbox, number};

struct Bench {
    sandbox: Sandbox,
    content: Vec<u8>,
    samples: Vec<Complex32>,
}

impl Bench {
    fn new(flags: &str) -> Self {
        let sandbox = Sandbox::new();
        let content = sandbox.random_file("data.bin", 3000);
        sandbox.report(&format!("tx data.bin --to sent.sigmf-data {flags}"));
        Self { samples: sandbox.read_samples("sent.sigmf-data"), sandbox, content }
    }

    /// Checks that the file arrives, and returns what `rx` said.
    #[track_caller]
    fn decodes(&self, name: &str, flags: &str) -> Run {
        let run = Run::from(
            self.sandbox.command(&format!("rx --json {flags} --from")).arg(name).output().unwrap(),
        );
        assert_eq!(run.status, 0, "{name}: {}", run.stderr);
        assert!(
            self.sandbox.read(run.json()["items"][0]["path"].as_str().unwrap()) == self.content,
            "{name}"
        );
        run
    }

    #[track_caller]
    fn decodes_cleanly(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.sandbox.write(name, bytes);
        let run = self.decodes(name, "");
        assert!(
            run.json()["frames"]["ok"] == 8
                && number(&run.json()["esn0_db"]) > 30.0
                && !run.stderr.contains("warning"),
            "{name}: {}",
            run.stderr
        );
    }

    /// `kind` is `f`, `i` or `u`.
    fn encoded(&self, kind: &str, bits: u32, big_endian: bool) -> Vec<u8> {
        let part = |value: f32| {
            let whole = (f64::from(value) * 2f64.powi(bits as i32 - 1)).round() as i64
                + if kind == "u" { 1 << (bits - 1) } else { 0 };
            let word = match (kind, bits) {
                ("f", 32) => value.to_bits().into(),
                ("f", _) => f64::from(value).to_bits(),
                _ => whole as u64,
            };
            let mut bytes = word.to_le_bytes()[..bits as usize / 8].to_vec();
            if big_endian {
                bytes.reverse();
            }
            bytes
        };
        self.samples.iter().flat_map(|z| [z.re, z.im]).flat_map(part).collect()
    }

    fn cf32(&self) -> Vec<u8> {
        self.encoded("f", 32, false)
    }
}

fn meta(datatype: &str, global: Value, captures: Value) -> String {
    let mut meta = json!({"global": {"core:datatype": datatype, "core:version": "1.2.0", "core:sample_rate": 1e6}, "captures": captures, "annotations": []});
    meta["global"].as_object_mut().unwrap().extend(global.as_object().unwrap().clone());
    meta.to_string()
}

fn plain_meta(datatype: &str) -> String {
    meta(datatype, json!({}), json!([{"core:sample_start": 0}]))
}

fn chunk(name: &str, size: usize, body: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &(size as u32).to_le_bytes(), body, &vec![0; body.len() % 2]].concat()
}

fn format_chunk(tag: u16, channels: u16, bits: u16, extensible: bool) -> Vec<u8> {
    let block = channels * bits / 8;
    let mut body = [if extensible { 0xfffe } else { tag }, channels].map(u16::to_le_bytes).concat();
    body.extend([1_000_000, 1_000_000 * u32::from(block)].map(u32::to_le_bytes).concat());
    body.extend([block, bits].map(u16::to_le_bytes).concat());
    if extensible {
        body.extend([22, bits, 3, 0, tag].map(u16::to_le_bytes).concat());
        body.extend(b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71");
    }
    chunk("fmt ", body.len(), &body)
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    let body = [b"WAVE".to_vec(), chunks.concat()].concat();
    chunk("RIFF", body.len(), &body)
}

#[test]
fn every_complex_sigmf_datatype() {
    let bench = Bench::new("");
    for (kind, bits) in
        [("f", 32), ("f", 64), ("i", 32), ("i", 16), ("u", 32), ("u", 16), ("i", 8), ("u", 8)]
    {
        for order in if bits == 8 { &[""][..] } else { &["_le", "_be"] } {
            let datatype = format!("c{kind}{bits}{order}");
            bench.sandbox.write("a.sigmf-meta", plain_meta(&datatype));
            bench.decodes_cleanly("a.sigmf-data", bench.encoded(kind, bits, *order == "_be"));
            bench.sandbox.report(&format!(
                "record --from a.sigmf-data --to b.sigmf-data --format {datatype}"
            ));
            assert!(
                bench.sandbox.read("a.sigmf-data") == bench.sandbox.read("b.sigmf-data"),
                "{datatype} is written as it is read"
            );
        }
    }
}

#[test]
fn bare_files_named_by_other_programs() {
    let bench = Bench::new("");
    for (name, kind, bits) in [
        ("gqrx_20260101_120000_433920000_1000000_fc.raw", "f", 32),
        ("g001_433.92M_1000k.cu8", "u", 8),
        ("captação nova 1Msps.CFILE", "f", 32),
        ("x_1000k.complex16s", "i", 8),
        ("x_1000k.complex16u", "u", 8),
        ("x_1000k.sc16", "i", 16),
    ] {
        bench.decodes_cleanly(name, bench.encoded(kind, bits, false));
    }
}

#[test]
fn bare_samples_with_an_unknown_ending_are_read_if_their_format_is_plain() {
    let bench = Bench::new("");
    for (format, kind, bits) in
        [("cf32", "f", 32), ("cs16", "i", 16), ("cs8", "i", 8), ("cu8", "u", 8)]
    {
        bench.sandbox.write("capture.bin", bench.encoded(kind, bits, false));
        let said = bench.decodes("capture.bin", "--sample-rate 1M --annotate").stderr;
        assert_eq!(said.matches(&format!("capture.bin looks like {format},")).count(), 1, "{said}");
        std::fs::remove_file(bench.sandbox.path("capture.sigmf-meta")).unwrap();
    }
    for (kind, bits, big_endian) in [("i", 16, true), ("i", 32, false), ("f", 64, false)] {
        bench.sandbox.write("rare.bin", bench.encoded(kind, bits, big_endian));
        bench.sandbox.refused("rx --from rare.bin --sample-rate 1M", &["rare.bin", "--format"]);
    }
    for name in ["data.bin", "astronaut.png"] {
        bench.sandbox.refused(&format!("rx --from {name} --sample-rate 1M"), &[name, "--format"]);
    }
    bench.sandbox.write("samples.csv", "0.125,-0.25\n".repeat(999));
    bench.sandbox.refused("rx --from samples.csv --sample-rate 1M", &["samples.csv", "text"]);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

type Packer = fn(&[u8]) -> Vec<u8>;
const PACKERS: [(&str, Packer); 2] = [("gz", gzip), ("zst", zstd)];

#[test]
fn any_recording_may_be_compressed() {
    for (ending, pack) in PACKERS {
        let bench = Bench::new("");
        let (sandbox, data) = (&bench.sandbox, bench.encoded("i", 16, false));
        let whole = |name: &str, bytes: Vec<u8>| {
            bench.decodes_cleanly(name, bytes);
            assert_eq!(sandbox.report(&format!("info {name}"))["samples"], bench.samples.len());
        };
        whole(&format!("a_1000k.cs16.{ending}"), pack(&data));
        whole("unknown_1000k", pack(&data));
        whole("joined_1000k.cs16", [pack(&data[..999]), pack(&data[999..]), vec![0; 300]].concat());
        for (declared, after) in [(data.len(), chunk("LIST", 6, b"INFOab")), (4000, vec![])] {
            let wav = riff(&[format_chunk(1, 2, 16, false), chunk("data", declared, &data), after]);
            whole(&format!("a.wav.{ending}"), pack(&wav));
        }
        sandbox.report("record --from sent.sigmf-data --to b.sigmf");
        whole(&format!("b.sigmf.{ending}"), pack(&sandbox.read("b.sigmf")));

        let meta = meta("ci16_le", json!({"core:trailing_bytes": 9}), json!([]));
        sandbox.write(&format!("c.sigmf-data.{ending}"), pack(&[&data[..], &[1; 9]].concat()));
        whole(&format!("c.sigmf-meta.{ending}"), pack(meta.as_bytes()));
        bench.decodes(&format!("c.sigmf-data.{ending}"), "");
        whole("c.sigmf-meta", meta.into());
        bench.decodes(&format!("c.sigmf-data.{ending}"), "--annotate");
        assert_eq!(sandbox.frames_of("c").len(), 8);
        sandbox.refused(&format!("rx --from a.wav.{ending} --annotate"), &["cannot annotate"]);

        let (report, _) = sandbox.piped("rx --from - --sample-rate 1M", &pack(&data));
        assert_eq!(report["frames"]["ok"], 8);
        sandbox.write("twice", pack(&pack(&data)));
        sandbox.refused("rx --from twice", &["twice", "unpack it"]);
    }
}

#[test]
fn a_compressed_recording_that_is_cut_or_damaged_gives_what_it_has_and_says_so() {
    let bench = Bench::new("--repair 200");
    for (ending, pack) in PACKERS {
        let (name, mut packed) = (format!("a_1000k.cf32.{ending}"), pack(&bench.cf32()));
        bench.sandbox.write(&name, &packed[..packed.len() * 3 / 4]);
        let run = bench.decodes(&name, "");
        let share = number(&run.json()["samples"]) / bench.samples.len() as f64;
        assert!(share > 0.65 && run.stderr.contains("is truncated"), "{share} {}", run.stderr);
        bench.sandbox.write(&name, &packed[..20]);
        bench.sandbox.refused(&format!("rx --from {name}"), &[&name, "is truncated"]);

        let checksum = packed.len() - if ending == "gz" { 8 } else { 4 };
        packed[checksum] ^= 1;
        bench.sandbox.write(&name, packed);
        let run = bench.decodes(&name, "");
        assert!(run.stderr.contains("is damaged") && run.stderr.contains("checksum"));
        assert_eq!(run.json()["samples"], bench.samples.len());
    }
    bench.sandbox.write("a.cf32.xz", b"\xfd7zXZ\0\0\x04");
    bench.sandbox.refused("rx --from a.cf32.xz", &["a.cf32.xz", "xz; unpack it"]);
    bench.sandbox.write("wide.zst", b"\x28\xb5\x2f\xfd\0\xa0\x09\0\0\0");
    bench.sandbox.refused("rx --from wide.zst", &["wide.zst", "128 MiB"]);
}

#[cfg(unix)]
#[test]
fn a_compressed_recording_is_read_in_flat_memory() {
    let sandbox = Sandbox::new();
    // One frame with a window of 2 MiB, of blocks that each repeat a byte 128 Ki times.
    let frame = |blocks: usize| {
        [b"\x28\xb5\x2f\xfd\0\x58", &b"\x02\0\x10\x3c".repeat(blocks)[..], b"\x01\0\0"].concat()
    };
    let member = gzip(&[0x3c; 1 << 17]);
    for pack in [&frame as &dyn Fn(usize) -> Vec<u8>, &|blocks| member.repeat(blocks)] {
        let [short, long] = [160, 1600].map(|blocks| {
            sandbox.write("a_1000k.cf32", pack(blocks));
            let record = "record --from a_1000k.cf32 --to /dev/null --format cf32";
            assert_eq!(sandbox.report(record)["samples"], blocks << 14);
            support::cost(&mut sandbox.command(record), 0).1
        });
        assert!(long < short + 20.0, "{short} MB for 21 MB of samples, and {long} MB for 210");
    }
}

#[test]
fn wav_of_every_depth_and_shape() {
    let bench = Bench::new("");
    for (tag, kind, bits) in
        [(1, "u", 8), (1, "i", 16), (1, "i", 24), (1, "i", 32), (3, "f", 32), (3, "f", 64)]
    {
        let data = bench.encoded(kind, bits, false);
        for extensible in [false, true] {
            bench.decodes_cleanly(
                "a.WAV",
                riff(&[
                    format_chunk(tag, 2, bits as u16, extensible),
                    chunk("data", data.len(), &data),
                ]),
            );
        }
    }
    let (format, data) = (format_chunk(1, 2, 16, false), bench.encoded("i", 16, false));
    let extra = [
        chunk("JUNK", 5, b"hello"),
        format.clone(),
        chunk("LIST", 4, b"INFO"),
        chunk("data", data.len(), &data),
        chunk("id3 ", 3, b"ID3"),
    ];
    bench.decodes_cleanly("misnamed.cf32", riff(&extra));
    for killed_at in [0, 4000, 0xffff_ffff] {
        bench.decodes_cleanly(
            "killed.wav",
            riff(&[format.clone(), chunk("data", killed_at, &data)]),
        );
    }
    let sizes = [0, data.len() as u64, 0, 0].map(u64::to_le_bytes).concat();
    bench.decodes_cleanly(
        "big.wav",
        [
            b"RF64\xff\xff\xff\xffWAVE",
            &chunk("ds64", 28, &sizes[..28])[..],
            &format,
            &chunk("data", 0xffff_ffff, &data),
            b"tail\x02\0\0\0ab",
        ]
        .concat(),
    );

    let speech = bench.sandbox.run("rx --from reading.wav");
    assert!(speech.status == 1 && speech.stderr.contains("sound"), "{}", speech.stderr);
}

#[test]
fn freq_finds_the_signal_from_the_centre_in_a_name_or_a_chunk() {
    let bench = Bench::new("--offset 200k");
    let (format, data) = (format_chunk(1, 2, 16, false), bench.encoded("i", 16, false));
    let auxi = [&[1; 32][..], &14_000_000u32.to_le_bytes(), &[0; 128]].concat();
    bench.sandbox.write(
        "HDSDR_20260101_120000Z_14000kHz_RF.wav",
        riff(&[format.clone(), chunk("data", data.len(), &data)]),
    );
    bench.sandbox.write(
        "a_99MHz.wav",
        riff(&[format, chunk("auxi", auxi.len(), &auxi), chunk("data", data.len(), &data)]),
    );
    bench.decodes("HDSDR_20260101_120000Z_14000kHz_RF.wav", "--freq 14.2M");
    bench.decodes("a_99MHz.wav", "--freq 14.2M");
}

#[test]
fn sigmf_with_gaps_headers_a_foreign_dataset_and_a_wrong_checksum() {
    let bench = Bench::new("--repair 50");
    let (data, cut) = (bench.cf32(), 30_001);
    bench.sandbox.write(
        "raw data.bin",
        [b"HEAD!", &data[..8 * cut], b"HEAD2..", &data[8 * (cut + 5000)..], b"the end"].concat(),
    );
    let global = json!({
        "core:dataset": "raw data.bin", "core:trailing_bytes": 7, "core:offset": 500, "core:sha512": "00", "other:thing": [[{}]],
        "core:extensions": [{"name": "other", "version": "1.0.0", "optional": true}],
    });
    let captures = json!([
        {"core:sample_start": 500, "core:global_index": 9000, "core:header_bytes": 5},
        {"core:sample_start": 500 + cut, "core:global_index": 14_000 + cut, "core:header_bytes": 7},
    ]);
    let text = meta("cf32_le", global, captures);
    bench.sandbox.write("a.sigmf-meta", &text);
    let run = bench.decodes("a.sigmf-meta", "");
    assert_eq!(
        (&run.json()["gaps"], &run.json()["samples"]),
        (&json!(1), &json!(bench.samples.len() - 5000))
    );
    assert!(
        run.stderr.contains("checksum in its metadata") && !run.stderr.contains("truncated"),
        "{}",
        run.stderr
    );

    bench.sandbox.report("record --from a.sigmf-meta --to b.sigmf-data");
    assert_eq!(
        bench.sandbox.read_json("b.sigmf-meta")["captures"][1],
        json!({"core:sample_start": cut, "core:global_index": cut + 5000})
    );
    bench.sandbox.write("a.sigmf-meta", text.replace("true", "false"));
    bench.sandbox.refused("rx --from a.sigmf-meta", &["a.sigmf-meta", "extension \"other\""]);
}

#[test]
fn a_recorder_that_was_retuned_is_followed() {
    let (low, high) =
        (Bench::new("--offset 200k --repair 50"), Bench::new("--offset -100k --repair 50"));
    let cut = low.samples.len() / 2;
    low.sandbox
        .write_samples("a.sigmf-data", &[&low.samples[..cut], &high.samples[cut..]].concat());
    let captures = json!([{"core:sample_start": 0, "core:frequency": 100e6}, {"core:sample_start": cut, "core:frequency": 100.3e6}]);
    low.sandbox.write("a.sigmf-meta", meta("cf32_le", json!({}), captures));
    low.decodes("a.sigmf-meta", "--freq 100.2M");
}

#[test]
fn sigmf_metadata_as_editors_save_it() {
    let bench = Bench::new("");
    bench.sandbox.write("Ação 1.SIGMF-DATA", bench.cf32());
    let text = meta("cf32_le", json!({"core:sample_rate": "1M", "core:author": "João"}), json!([]))
        .replace(',', ",\r\n");
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, latin1] {
        bench.decodes_cleanly("Ação 1.SIGMF-META", bytes);
    }
    bench.sandbox.write(
        "deep.sigmf-meta",
        format!("{{\"global\": {{\"core:version\": {}", "[".repeat(100_000)),
    );
    bench.sandbox.refused("rx --from deep.sigmf-meta", &["deep.sigmf-meta", "recursion limit"]);
}

#[test]
fn archives_of_one_recording_or_several() {
    let bench = Bench::new("");
    let archive = |names: &[&str]| {
        let mut builder = tar::Builder::new(Vec::new());
        for name in names {
            for (extension, content) in
                [("sigmf-data", bench.cf32()), ("sigmf-meta", plain_meta("cf32_le").into_bytes())]
            {
                let mut header = tar::Header::new_gnu();
                header.set_size(content.len() as u64);
                builder
                    .append_data(&mut header, format!("{name}/{name}.{extension}"), &content[..])
                    .unwrap();
            }
        }
        builder.into_inner().unwrap()
    };
    bench.decodes_cleanly("one.sigmf", archive(&[&"long".repeat(40)]));
    bench.sandbox.write("two.sigmf", archive(&["a", "b"]));
    bench.sandbox.refused("rx --from two.sigmf", &["a, b", "--recording"]);
    bench.decodes("two.sigmf", "--recording b");
}

#[test]
fn what_marola_writes_holds_its_facts_and_opens_when_cut_short() {
    let bench = Bench::new("");
    for name in ["a.sigmf", "a.wav", "a.sigmf-data"] {
        bench.sandbox.report(&format!("tx data.bin --to {name} --symbol-rate 48k --sample-rate 222222.2 --offset 30k --freq 7.1M --repair 100"));
        assert_eq!(bench.sandbox.report(&format!("info {name}"))["centre_hz"], 7.07e6);
        let whole = bench.sandbox.read(name);
        bench.sandbox.write(name, &whole[..whole.len() * 3 / 4 + 1]);
        // An archive that was cut after its end was written has lost its metadata for good.
        if name != "a.sigmf" {
            assert!(bench.decodes(name, "").stderr.contains("truncated"));
        }
    }
}

#[cfg(unix)]
#[test]
fn a_recording_opens_after_its_writer_is_killed() {
    let bench = Bench::new("");
    for name in ["k.sigmf", "k.wav", "k.sigmf-data"] {
        let mut command =
            bench.sandbox.command(&format!("record --from - --sample-rate 1M --to {name}"));
        let mut recorder = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        // Far more than all the queues on the way hold.
        recorder.stdin.as_mut().unwrap().write_all(&bench.cf32().repeat(6)).unwrap();
        recorder.kill().and_then(|()| recorder.wait()).unwrap();
        bench.decodes(name, "");
    }
}

#[test]
fn a_pipe_is_known_by_its_first_bytes() {
    let bench = Bench::new("");
    let data = bench.encoded("i", 24, false);
    let wav = riff(&[format_chunk(1, 2, 24, true), chunk("data", 0, &data)]);
    for (bytes, flags) in [
        (bench.encoded("u", 8, false), "--sample-rate 1M"),
        (bench.encoded("i", 16, false), "--sample-rate 1M"),
        (wav, ""),
    ] {
        let mut rx = bench
            .sandbox
            .command(&format!("rx --from - {flags}"))
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut pipe = rx.stdin.take().unwrap();
        bytes.chunks(4099).for_each(|piece| pipe.write_all(piece).unwrap());
        drop(pipe);
        assert!(rx.wait().unwrap().success());
    }
}

#[test]
fn swapped_i_and_q_decode_with_a_note_at_any_offset_and_an_image_is_not_mistaken_for_them() {
    for offset in ["0", "5k", "-250k"] {
        let bench = Bench::new(&format!("--offset {offset}"));
        for (swapped, change) in [
            (true, (|z| Complex32::new(z.im, z.re)) as fn(&Complex32) -> _),
            (false, |z| Complex32::new(z.re, 1.2 * z.im + 0.1 * z.re)),
        ] {
            bench.sandbox.write_samples(
                "sent.sigmf-data",
                &bench.samples.iter().map(change).collect::<Vec<_>>(),
            );
            let run = bench.decodes("sent.sigmf-data", "");
            assert_eq!(
                (run.stderr.contains("swapped"), &run.json()["frames"]["ok"]),
                (swapped, &json!(8)),
                "{offset}"
            );
        }
    }
}

#[test]
fn info_finds_the_signal_beside_a_stronger_one_and_its_command_decodes() {
    for (symbol_rate, offset, flags) in [
        (250e3, -500e3, "--snr 3"),
        (9600.0, 123_400.0, "--snr 8 --channel rayleigh"),
        (1.024e6, 0.0, "--snr 6"),
    ] {
        let bench = Bench::new(&format!(
            "--sample-rate 2.048M --symbol-rate {symbol_rate} --offset {offset} --repair 100"
        ));
        bench.sandbox.report(&format!("channel --from sent.sigmf-data --to noisy.cf32 {flags}"));
        let mut samples = bench.sandbox.read_samples("noisy.cf32");
        if offset != 0.0 {
            bench.sandbox.report("ber tx --to other.cf32 --sample-rate 2.048M --symbol-rate 150k --offset 700k --frames 1");
            let other = bench.sandbox.read_samples("other.cf32");
            samples
                .iter_mut()
                .zip(other[9000..].iter().cycle())
                .for_each(|(z, other)| *z += other * 5.0 + 0.2);
        }
        bench.sandbox.write_samples("capture_2048k.cf32", &samples);
        let report = bench.sandbox.report("info capture_2048k.cf32 --plot plot.png");
        let signal = &report["signal"];
        assert!(
            signal["symbol_rate"] == symbol_rate
                && (number(&signal["offset_hz"]) - offset).abs() < 0.005 * symbol_rate,
            "{report}"
        );
        assert_eq!(
            bench
                .sandbox
                .run(signal["command"].as_str().unwrap().trim_start_matches("marola"))
                .status,
            0
        );
        assert!(image::open(bench.sandbox.path("plot.png")).is_ok());

        let blind = bench.sandbox.run("rx --from capture_2048k.cf32");
        assert!(
            blind.status == 1 && blind.stderr.contains("try --symbol-rate"),
            "{}",
            blind.stderr
        );
    }
}

#[test]
fn info_measures_level_clipping_and_dc() {
    let sandbox = Sandbox::new();
    sandbox.write("a_1000k.cs8", [127, 0, 1, 0, 64, 64, 64, 192].repeat(1000));
    let report = sandbox.report("info a_1000k.cs8");
    assert_eq!(
        (&report["dc"], &report["clipped"], &report["seconds"]),
        (&json!([0.5, 0.0]), &json!(0.125), &json!(0.004))
    );
    assert!(report["level_dbfs"] == -3.0 && report["signal"].is_null(), "{report}");
}

#[test]
fn rx_annotates_where_tx_put_the_frames_and_keeps_what_was_there() {
    let bench = Bench::new("");
    let sent = bench.sandbox.frames_of("sent");
    for _ in 0..2 {
        bench.decodes("sent.sigmf-data", "--annotate");
        assert_eq!(bench.sandbox.frames_of("sent").len(), 2 * sent.len());
    }
    bench.sandbox.report("record --from sent.sigmf-data --to other.wav");
    bench.decodes("other.wav", "--annotate");
    let found = bench.sandbox.frames_of("other");
    assert!(
        found.len() == sent.len()
            && found.iter().zip(&sent).all(|(a, b)| a.start.abs_diff(b.start) <= 1),
        "{found:?}"
    );
    bench.decodes("other.sigmf-meta", "");
}
