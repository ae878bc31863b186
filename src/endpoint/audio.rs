//! The system's default microphone and loudspeaker.

use anyhow::{Context, Result, anyhow, bail};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, ErrorKind, FromSample, SampleFormat, SizedSample, StreamConfig};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Sound is exchanged this many times a second, if the device allows.
const PERIODS: u32 = 100;

/// A device that is running. Dropping it stops it.
pub(crate) struct Running {
    _stream: cpal::Stream,
    name: &'static str,
    fault: Arc<OnceLock<String>>,
}

impl Running {
    pub(crate) fn check(&self) -> Result<()> {
        self.fault
            .get()
            .map_or(Ok(()), |fault| Err(anyhow!("the {} has failed: {fault}", self.name)))
    }
}

pub(crate) struct Card {
    device: cpal::Device,
    format: SampleFormat,
    config: StreamConfig,
    name: &'static str,
}

/// Holds a device that has no clock, such as ALSA's `file` or `null`, to a little over real time.
/// One that has a clock never gets far enough ahead to be held.
struct Governor {
    seconds_per_value: f64,
    due: Instant,
}

impl Governor {
    const LEAD: Duration = Duration::from_millis(100);

    fn pass(&mut self, values: usize) {
        self.due = self.due.max(Instant::now())
            + Duration::from_secs_f64(values as f64 * self.seconds_per_value / 1.0005);
        std::thread::sleep(self.due.saturating_duration_since(Instant::now() + Self::LEAD));
    }
}

macro_rules! in_its_format {
    ($card:ident . $method:ident ($callback:ident)) => {
        match $card.format {
            SampleFormat::I16 => $card.$method::<i16>($callback),
            SampleFormat::I32 => $card.$method::<i32>($callback),
            SampleFormat::U8 => $card.$method::<u8>($callback),
            SampleFormat::U16 => $card.$method::<u16>($callback),
            SampleFormat::F32 => $card.$method::<f32>($callback),
            other => {
                bail!("the {} has samples of type {other}, which marola cannot use", $card.name)
            }
        }
    };
}

impl Card {
    pub(crate) fn microphone() -> Result<Self> {
        let device =
            cpal::default_host().default_input_device().context("there is no microphone")?;
        let offered = device.default_input_config().context("cannot open the microphone")?;
        Ok(Self::new(device, &offered, "microphone"))
    }

    pub(crate) fn loudspeaker() -> Result<Self> {
        let device =
            cpal::default_host().default_output_device().context("there is no loudspeaker")?;
        let offered = device.default_output_config().context("cannot open the loudspeaker")?;
        Ok(Self::new(device, &offered, "loudspeaker"))
    }

    fn new(
        device: cpal::Device,
        offered: &cpal::SupportedStreamConfig,
        name: &'static str,
    ) -> Self {
        let mut config = offered.config();
        if let &cpal::SupportedBufferSize::Range { min, max } = offered.buffer_size() {
            config.buffer_size =
                BufferSize::Fixed((config.sample_rate / PERIODS).max(min).min(max));
        }
        Self { device, format: offered.sample_format(), config, name }
    }

    pub(crate) fn rate(&self) -> u32 {
        self.config.sample_rate
    }

    pub(crate) fn channels(&self) -> usize {
        self.config.channels.into()
    }

    /// `take` is given interleaved values as they are recorded.
    pub(crate) fn record(self, take: impl FnMut(Vec<f32>) + Send + 'static) -> Result<Running> {
        in_its_format!(self.record_as(take))
    }

    /// `give` fills in mono samples, which go to every channel.
    pub(crate) fn play(self, give: impl FnMut(&mut [f32]) + Send + 'static) -> Result<Running> {
        in_its_format!(self.play_as(give))
    }

    fn record_as<T: SizedSample>(
        &self,
        mut take: impl FnMut(Vec<f32>) + Send + 'static,
    ) -> Result<Running>
    where
        f32: FromSample<T>,
    {
        let mut governor = self.governor();
        let callback = move |values: &[T], _: &_| {
            take(values.iter().map(|value| value.to_sample()).collect());
            governor.pass(values.len());
        };
        self.start(|on_error| self.device.build_input_stream(self.config, callback, on_error, None))
    }

    fn play_as<T: SizedSample + FromSample<f32>>(
        &self,
        mut give: impl FnMut(&mut [f32]) + Send + 'static,
    ) -> Result<Running> {
        let (mut governor, channels, mut mono) = (self.governor(), self.channels(), Vec::new());
        let callback = move |values: &mut [T], _: &_| {
            governor.pass(values.len());
            mono.resize(values.len() / channels, 0.0);
            give(&mut mono);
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
        }
    }

    fn start(
        &self,
        build: impl FnOnce(Box<dyn FnMut(cpal::Error) + Send>) -> Result<cpal::Stream, cpal::Error>,
    ) -> Result<Running> {
        let fault = Arc::new(OnceLock::new());
        let noted = fault.clone();
        let on_error = move |error: cpal::Error| {
            if !matches!(
                error.kind(),
                ErrorKind::Xrun | ErrorKind::DeviceChanged | ErrorKind::RealtimeDenied
            ) {
                noted.get_or_init(|| error.to_string());
            }
        };
        let stream = build(Box::new(on_error)).and_then(|stream| stream.play().map(|()| stream));
        Ok(Running {
            _stream: stream.with_context(|| format!("cannot start the {}", self.name))?,
            name: self.name,
            fault,
        })
    }
}
