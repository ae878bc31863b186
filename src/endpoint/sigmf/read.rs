//! Reads SigMF metadata as a stream, keeping only what marola uses.

use super::FRAME_LABEL;
use crate::endpoint::{Capture, Facts, MAX_CHANNELS};
use crate::formats::text::{as_utf8, quantity};
use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Deserializer, de::Error};
use serde_json::Value;
use std::io::{BufReader, Read};

const MAX_BYTES: u64 = 256 << 20;

/// A number, or a string that holds one, such as `"2.048M"`.
#[derive(Clone, Copy)]
struct Figure(f64);

impl<'de> Deserialize<'de> for Figure {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) => {
                quantity(&text, "Hz", -1e19..=1e19).map(Self).map_err(D::Error::custom)
            }
            other => other.as_f64().map(Self).ok_or_else(|| D::Error::custom("a number is needed")),
        }
    }
}

fn value(figure: Option<Figure>) -> Option<f64> {
    figure.map(|figure| figure.0)
}

fn count(figure: Option<Figure>) -> u64 {
    value(figure).unwrap_or(0.0) as u64
}

#[derive(Deserialize)]
struct Top {
    global: Global,
    captures: Option<Vec<Segment>>,
    annotations: Option<Vec<Annotation>>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:version")]
    version: Option<Value>,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<Figure>,
    #[serde(rename = "core:num_channels")]
    channels: Option<Figure>,
    #[serde(rename = "core:offset")]
    first_index: Option<Figure>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Option<Figure>,
    #[serde(rename = "core:sha512")]
    sha512: Option<String>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Option<bool>,
    #[serde(rename = "core:extensions")]
    extensions: Option<Value>,
    #[serde(rename = "marola:symbol_rate")]
    symbol_rate: Option<Figure>,
    #[serde(rename = "marola:offset")]
    offset_hz: Option<Figure>,
}

#[derive(Deserialize)]
struct Segment {
    #[serde(rename = "core:sample_start")]
    start: Option<Figure>,
    #[serde(rename = "core:frequency")]
    frequency: Option<Figure>,
    #[serde(rename = "core:global_index")]
    global_index: Option<Figure>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Option<Figure>,
    #[serde(rename = "marola:gap")]
    gap: Option<bool>,
}

#[derive(Deserialize)]
struct Annotation {
    #[serde(rename = "core:sample_start")]
    start: Option<Figure>,
    #[serde(rename = "core:sample_count")]
    count: Option<Figure>,
    #[serde(rename = "core:label", default, deserialize_with = "is_frame_label")]
    is_frame: bool,
}

fn is_frame_label<'de, D: Deserializer<'de>>(label: D) -> Result<bool, D::Error> {
    Ok(Value::deserialize(label)? == FRAME_LABEL)
}

pub(super) struct Metadata {
    /// Left as text, because a flag may overrule it.
    pub(super) datatype: String,
    pub(super) facts: Facts,
    /// In order, each with the bytes before it that are not samples.
    pub(super) captures: Vec<(Capture, u64)>,
    /// The file with the samples, if it is not the usual one.
    pub(super) dataset: Option<String>,
    pub(super) trailing_bytes: u64,
    pub(super) sha512: Option<String>,
}

pub(super) fn read(source: impl Read, bytes: u64) -> Result<Metadata> {
    ensure!(bytes <= MAX_BYTES, "it is larger than {} MiB", MAX_BYTES >> 20);
    let Top { global, captures, annotations } =
        serde_json::from_reader(BufReader::new(as_utf8(source.take(MAX_BYTES))?))?;
    let version =
        global.version.as_ref().and_then(Value::as_str).unwrap_or("1").trim_start_matches('v');
    ensure!(
        matches!(version.split('.').next(), Some("0" | "1" | "")),
        "it is SigMF {version}, and this marola reads 1.x"
    );
    ensure!(
        global.metadata_only != Some(true),
        "it says that it has no samples (core:metadata_only)"
    );
    for extension in global.extensions.as_ref().and_then(Value::as_array).into_iter().flatten() {
        match (extension["name"].as_str(), extension["version"].as_str()) {
            (Some("marola"), Some(version)) if !version.starts_with("1.") => {
                bail!("its marola extension is version {version}, and this marola reads 1.x")
            }
            (Some(name), _) if name != "marola" && extension["optional"] == false => {
                bail!(
                    "it needs the extension {name:?}, which marola does not know; mark that optional if it can be ignored"
                )
            }
            _ => {}
        }
    }
    let channels = value(global.channels).unwrap_or(1.0);
    ensure!(
        (1.0..=MAX_CHANNELS as f64).contains(&channels) && channels.fract() == 0.0,
        "it has {channels} channels, and marola reads 1 to {MAX_CHANNELS}"
    );
    for (key, rate) in
        [("core:sample_rate", global.sample_rate), ("marola:symbol_rate", global.symbol_rate)]
    {
        ensure!(
            value(rate).is_none_or(|rate| (1.0..=1e10).contains(&rate)),
            "its {key} is not between 1 and 10G"
        );
    }

    // The standard counts samples from `core:offset`, but many writers count from 0 all the same.
    let mut segments = captures.unwrap_or_default();
    segments.sort_by_key(|segment| count(segment.start));
    let first_index =
        segments.first().map_or(0, |first| count(first.start)).min(count(global.first_index));
    let (mut captures, mut dropped) = (Vec::<(Capture, u64)>::new(), None);
    for segment in segments {
        let start = count(segment.start) - first_index;
        let ahead = value(segment.global_index).map(|index| index - start as f64);
        let jump = ahead
            .filter(|_| !captures.is_empty())
            .map(|ahead| ahead - dropped.unwrap_or(0.0))
            .filter(|&jump| jump != 0.0);
        dropped = ahead.or(dropped);
        let capture = Capture {
            start,
            centre_hz: value(segment.frequency),
            gap: jump.map(|jump| jump as u64).or((segment.gap == Some(true)).then_some(0)),
        };
        captures.push((capture, count(segment.header_bytes)));
    }
    let frame = |note: Annotation| {
        let start = count(note.start).saturating_sub(first_index);
        note.is_frame.then(|| start..start.saturating_add(count(note.count)))
    };
    let mut frames: Vec<_> = annotations.into_iter().flatten().filter_map(frame).collect();
    frames.sort_by_key(|frame| frame.start);
    let facts = Facts {
        format: None,
        best_channel: None,
        channels: Some(channels as usize),
        sample_rate: value(global.sample_rate),
        symbol_rate: value(global.symbol_rate),
        offset_hz: value(global.offset_hz),
        centre_hz: captures.first().and_then(|first| first.0.centre_hz),
        frames,
    };
    Ok(Metadata {
        datatype: global.datatype,
        facts,
        captures,
        dataset: global.dataset,
        trailing_bytes: count(global.trailing_bytes),
        sha512: global.sha512,
    })
}
