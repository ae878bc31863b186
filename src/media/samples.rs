//! The bundled picture and speech.

pub(crate) const ASTRONAUT: &[u8] = include_bytes!("../../assets/astronaut.png");
pub(crate) const READING: &[u8] = include_bytes!("../../assets/reading.wav");

pub(crate) fn astronaut() -> super::picture::Picture {
    let read = super::picture::read(std::io::Cursor::new(ASTRONAUT), usize::MAX);
    read.expect("the bundled picture is sound").0
}

pub(crate) fn reading(rate: usize) -> Vec<f32> {
    let stream = super::speech::Stream::wav(READING, rate);
    stream.and_then(super::speech::Stream::read_all).expect("the bundled speech is sound")
}
