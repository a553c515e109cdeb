//! Samples how busy the machine and the proxy are, into load.jsonl.

use crate::sys::{self, CpuGauge};
use rustix::process::Pid;
use sbr_format::{Folder, LoadSample};
use sbr_wire::Clock;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

/// The time between samples. It is short enough for several to fall within one broadcast.
const PERIOD: Duration = Duration::from_millis(25);

/// Samples until it is dropped. No verdict depends on it, so a failure only ends the samples.
pub(super) struct LoadMeter(Option<(Sender<()>, JoinHandle<io::Result<()>>)>);

impl LoadMeter {
    pub(super) fn start(folder: &Folder, clock: Clock, proxy: Option<Pid>) -> Self {
        let (path, (stop, stopped)) = (folder.load(), mpsc::channel());
        let work = move || sample(File::create(path)?, clock, proxy, &stopped);
        Self(std::thread::Builder::new().spawn(work).ok().map(|thread| (stop, thread)))
    }
}

impl Drop for LoadMeter {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn sample(file: File, clock: Clock, proxy: Option<Pid>, stopped: &Receiver<()>) -> io::Result<()> {
    let (mut file, gauge) = (BufWriter::new(file), CpuGauge::new());
    let read = || Some((clock.now(), gauge.read()?, proxy.and_then(sys::cpu_time)));
    let (mut last, mut going) = (read(), true);
    while going {
        going = stopped.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout);
        let (Some(then), Some(now)) = (last, read()) else { break };
        let seconds = (now.0 - then.0).max(Duration::from_micros(1)).as_secs_f64();
        let short = |share: f64| (share * 1e3).round() / 1e3;
        let host = short(gauge.busy(then.1, now.1, seconds));
        let proxy = now.2.zip(then.2).map(|(now, then)| short((now - then) / seconds));
        serde_json::to_writer(&mut file, &LoadSample { time: now.0, host, proxy })?;
        file.write_all(b"\n")?;
        last = Some(now);
    }
    file.flush()
}
