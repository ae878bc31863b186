//! One sound card's stream of mono samples, in whatever format and channels the card has.

use anyhow::{Context, Result, bail};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, ErrorKind, FromSample, SampleFormat, SizedSample, StreamConfig};
use serde_json::{Value, json};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Sound is exchanged this many times a second, if the device allows.
const PERIODS: u32 = 100;
/// Of errors that a stream may yet get over.
const LONGEST_SPELL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) enum Side {
    Microphone,
    Loudspeaker,
}

impl Side {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Microphone => "microphone",
            Self::Loudspeaker => "loudspeaker",
        }
    }
}

/// Dropping it stops it.
pub(super) struct Stream {
    _stream: cpal::Stream,
    /// The first error that it will not get over.
    pub(super) fault: Arc<OnceLock<cpal::Error>>,
}

pub(super) struct Card {
    device: cpal::Device,
    format: SampleFormat,
    config: StreamConfig,
    pub(super) side: Side,
    pub(super) is_named: bool,
}

/// Holds a device that has no clock, such as ALSA's `file` or `null`, to a little over real time.
/// One that has a clock never gets far enough ahead to be held.
struct Governor {
    seconds_per_value: f64,
    due: Instant,
    /// How much lost time may be made up.
    catch_up: Duration,
}

impl Governor {
    const LEAD: Duration = Duration::from_millis(100);
    /// A sound server keeps what it records while marola is held up. Taken at the usual pace, that
    /// would stay as delay.
    const RECORDED_BACKLOG: Duration = Duration::from_secs(30);

    fn pass(&mut self, values: usize) {
        let now = Instant::now();
        self.due = self.due.max(now.checked_sub(self.catch_up).unwrap_or(now))
            + Duration::from_secs_f64(values as f64 * self.seconds_per_value / 1.0005);
        std::thread::sleep(self.due.saturating_duration_since(Instant::now() + Self::LEAD));
    }
}

macro_rules! in_its_format {
    ($card:ident . $method:ident ($callback:ident)) => {
        in_its_format!($card.$method($callback), I8 i8, I16 i16, I24 cpal::I24, I32 i32, I64 i64,
            U8 u8, U16 u16, U24 cpal::U24, U32 u32, U64 u64, F32 f32, F64 f64)
    };
    ($card:ident . $method:ident ($callback:ident), $($format:ident $sample:ty),*) => {
        match $card.format {
            $(SampleFormat::$format => $card.$method::<$sample>($callback),)*
            other => bail!("the {} has samples of type {other}, which marola cannot use", $card.side.name()),
        }
    };
}

/// Is given each period's samples.
pub(super) type Take = Box<dyn FnMut(&[f32]) + Send>;
/// Fills in each period's samples, and is told how long the first will take to be heard.
pub(super) type Give = Box<dyn FnMut(&mut [f32], Duration) + Send>;

/// What to call each device that the system has, and what it is.
fn named_devices() -> impl Iterator<Item = (String, String, cpal::Device)> {
    cpal::default_host().devices().into_iter().flatten().filter_map(|device| {
        let (id, about) =
            (device.id().ok()?.to_string(), device.description().ok()?.name().to_owned());
        Some((id.split_once(':').map_or(&*id, |parts| parts.1).to_owned(), about, device))
    })
}

/// The sound cards, as text and as JSON.
pub(crate) fn survey() -> (String, Vec<Value>) {
    let describe = |(name, about, device): (String, String, cpal::Device)| {
        let (records, plays) = (device.supports_input(), device.supports_output());
        let sides = [(records, "records"), (plays, "plays")]
            .into_iter()
            .filter_map(|side| side.0.then_some(side.1));
        let line = format!(
            "audio:{name}  {}: {}\n",
            about.replace('\n', " "),
            Vec::from_iter(sides).join(", ")
        );
        (
            line,
            json!({"endpoint": format!("audio:{name}"), "description": about, "records": records, "plays": plays}),
        )
    };
    named_devices().map(describe).unzip()
}

/// The one of this name, or else the first that has these words in its name or its description.
fn find(side: Side, wanted: &str) -> Option<cpal::Device> {
    let suits = |device: &cpal::Device| match side {
        Side::Microphone => device.supports_input(),
        Side::Loudspeaker => device.supports_output(),
    };
    let all = Vec::from_iter(named_devices().filter(|found| suits(&found.2)));
    let has_words = |text: &str| text.to_lowercase().contains(&wanted.to_lowercase());
    let like = all.iter().position(|found| has_words(&found.0) || has_words(&found.1));
    let chosen = all.iter().position(|found| found.0 == wanted).or(like)?;
    all.into_iter().nth(chosen).map(|found| found.2)
}

impl Card {
    /// With no name, the system's default.
    pub(super) fn open(side: Side, wanted: &str) -> Result<Self> {
        let (host, name) = (cpal::default_host(), side.name());
        let device = match side {
            _ if !wanted.is_empty() => find(side, wanted),
            Side::Microphone => host.default_input_device(),
            Side::Loudspeaker => host.default_output_device(),
        };
        let device = device.with_context(|| match wanted {
            "" => format!("there is no {name}"),
            _ => format!(
                "no sound card with a {name} is called {wanted:?}; `marola devices` lists them"
            ),
        })?;
        let offered = match side {
            Side::Microphone => device.default_input_config(),
            Side::Loudspeaker => device.default_output_config(),
        };
        let offered = offered.with_context(|| format!("cannot open the {name}; check that it is plugged in and that no other program holds it, or choose another of `marola devices`"))?;
        let mut config = offered.config();
        if let &cpal::SupportedBufferSize::Range { min, max } = offered.buffer_size() {
            config.buffer_size =
                BufferSize::Fixed((config.sample_rate / PERIODS).max(min).min(max));
        }
        Ok(Self {
            device,
            format: offered.sample_format(),
            config,
            side,
            is_named: !wanted.is_empty(),
        })
    }

    pub(super) fn rate(&self) -> u32 {
        self.config.sample_rate
    }

    fn channels(&self) -> usize {
        self.config.channels.into()
    }

    /// Records the mean of the channels.
    pub(super) fn record(&self, take: Take) -> Result<Stream> {
        in_its_format!(self.record_as(take))
    }

    /// Plays the same on every channel.
    pub(super) fn play(&self, give: Give) -> Result<Stream> {
        in_its_format!(self.play_as(give))
    }

    fn record_as<T: SizedSample>(&self, mut take: Take) -> Result<Stream>
    where
        f32: FromSample<T>,
    {
        let (mut governor, channels, mut mono) = (self.governor(), self.channels(), Vec::new());
        let level = |value: &T| match value.to_sample::<f32>() {
            // ALSA need not extend the sign of 24 bits into the 32 that hold them.
            level if T::FORMAT == SampleFormat::I24 && level >= 1.0 => level - 2.0,
            level => level,
        };
        let callback = move |values: &[T], _: &_| {
            let mean = |all: &[T]| all.iter().map(level).sum::<f32>() / channels as f32;
            mono.clear();
            mono.extend(values.chunks_exact(channels).map(mean));
            take(&mono);
            governor.pass(values.len());
        };
        self.start(|on_error| self.device.build_input_stream(self.config, callback, on_error, None))
    }

    fn play_as<T: SizedSample + FromSample<f32>>(&self, mut give: Give) -> Result<Stream> {
        let (mut governor, channels, mut mono) = (self.governor(), self.channels(), Vec::new());
        let callback = move |values: &mut [T], about: &cpal::OutputCallbackInfo| {
            governor.pass(values.len());
            mono.resize(values.len() / channels, 0.0);
            let cpal::OutputStreamTimestamp { callback, playback } = about.timestamp();
            give(&mut mono, playback.saturating_duration_since(callback));
            for (all, sample) in values.chunks_mut(channels).zip(&mono) {
                all.fill(T::from_sample(sample.clamp(-1.0, 0.9999)));
            }
        };
        self.start(|on_error| {
            self.device.build_output_stream(self.config, callback, on_error, None)
        })
    }

    fn governor(&self) -> Governor {
        Governor {
            seconds_per_value: 1.0 / f64::from(self.rate()) / self.channels() as f64,
            due: Instant::now(),
            catch_up: match self.side {
                Side::Microphone => Governor::RECORDED_BACKLOG,
                Side::Loudspeaker => Duration::ZERO,
            },
        }
    }

    fn start(
        &self,
        build: impl FnOnce(Box<dyn FnMut(cpal::Error) + Send>) -> Result<cpal::Stream, cpal::Error>,
    ) -> Result<Stream> {
        let fault = Arc::new(OnceLock::new());
        let (noted, mut spell) = (fault.clone(), None::<[Instant; 2]>);
        let on_error = move |error: cpal::Error| {
            let passes = match error.kind() {
                ErrorKind::Xrun | ErrorKind::DeviceChanged | ErrorKind::RealtimeDenied => true,
                // ALSA is asked again at once, and PulseAudio fails until it knows its delay.
                ErrorKind::BackendError if cfg!(target_os = "linux") => {
                    let going_on = spell.filter(|[_, last]| last.elapsed() < LONGEST_SPELL);
                    let first = going_on.map_or_else(Instant::now, |[first, _]| first);
                    spell = Some([first, Instant::now()]);
                    std::thread::sleep(Duration::from_millis(1));
                    first.elapsed() < LONGEST_SPELL
                }
                _ => false,
            };
            if !passes {
                noted.get_or_init(|| error);
            }
        };
        let stream = build(Box::new(on_error)).and_then(|stream| stream.play().map(|()| stream));
        Ok(Stream {
            _stream: stream.with_context(|| format!("cannot start the {}", self.side.name()))?,
            fault,
        })
    }
}
