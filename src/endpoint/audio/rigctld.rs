//! A client of Hamlib's `rigctld`, which takes a line for each command and answers `RPRT 0`.

use crate::formats::text::harmless;
use anyhow::{Context, Result, bail};
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

/// A transceiver on a slow serial line answers well within this.
const PATIENCE: Duration = Duration::from_secs(2);
const LONGEST_ANSWER: u64 = 80;

pub(crate) struct Rigctld {
    address: String,
    /// `None` after a failure, until the next command connects again.
    stream: Option<BufReader<TcpStream>>,
}

impl Rigctld {
    /// Connects, and tunes the transceiver if there is a frequency.
    pub(crate) fn open(address: &str, dial_hz: Option<f64>) -> Result<Self> {
        let mut rig = Self { address: address.into(), stream: None };
        rig.stream = Some(rig.connect()?);
        dial_hz.iter().try_for_each(|hertz| rig.command(&format!("F {hertz:.0}"), "tune"))?;
        Ok(rig)
    }

    pub(super) fn key(&mut self, keyed: bool) -> Result<()> {
        self.command(
            &format!("T {}", u8::from(keyed)),
            "key; start it with the --ptt-type that the transceiver needs",
        )
    }

    fn connect(&self) -> Result<BufReader<TcpStream>> {
        let connect = || {
            let nowhere = Err(ErrorKind::NotFound.into());
            let stream = (self.address.to_socket_addrs()?).fold(nowhere, |last, address| {
                last.or_else(|_| TcpStream::connect_timeout(&address, PATIENCE))
            })?;
            stream.set_read_timeout(Some(PATIENCE))?;
            stream.set_nodelay(true).map(|()| BufReader::new(stream))
        };
        connect().with_context(|| {
            format!(
                "no rigctld answers at {}; start it first, as in: rigctld -m MODEL -r /dev/ttyUSB0",
                self.address
            )
        })
    }

    fn command(&mut self, line: &str, purpose: &str) -> Result<()> {
        let mut ask = || -> Result<_> {
            let (mut stream, mut answer) =
                (self.stream.take().map_or_else(|| self.connect(), Ok)?, Vec::new());
            let asked = stream.get_mut().write_all(format!("{line}\n").as_bytes());
            let answered = asked
                .and_then(|()| stream.by_ref().take(LONGEST_ANSWER).read_until(b'\n', &mut answer));
            Ok((stream, answered.map_err(|error| error.kind()), answer))
        };
        // It may drop one connection as another closes, and saying a command twice does no harm.
        let (stream, answered, answer) = match ask()? {
            (_, Ok(0) | Err(ErrorKind::ConnectionReset | ErrorKind::BrokenPipe), _) => ask()?,
            first => first,
        };
        let (address, answer) = (&self.address, harmless(String::from_utf8_lossy(&answer).trim()));
        match (answered, &*answer) {
            (Ok(_), "RPRT 0") => self.stream = Some(stream),
            (Ok(1..), _) => {
                bail!("rigctld at {address} answers {answer:?}, and does not {purpose}")
            }
            _ => bail!(
                "rigctld at {address} has stopped answering; check that it runs, and that the transceiver is on"
            ),
        }
        Ok(())
    }
}
