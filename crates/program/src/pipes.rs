//! Moves lines to and from many programs on one thread, and notices those that crash or hang.

use crate::child::IS_LINUX;
use crate::instance::reads_singly;
use crate::{Failure, ProgramInstance};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io::{ErrorKind, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

/// The longest wait in one [`exchange`].
pub(crate) const LONGEST_WAIT: Duration = Duration::from_millis(100);

/// Only on Linux can `poll` wait until a pipe is empty. Elsewhere sbr looks again after this long.
const LOOK_AGAIN: Duration = Duration::from_millis(1);

/// How long a program that has closed a pipe gets to exit, so that its status can be told.
const EXIT_WAIT: Duration = Duration::from_millis(500);

/// The most that is read from a pipe at a time, so that no program starves the others.
const CHUNK: usize = 64 << 10;

/// How much of an [`exchange`]'s duration counts towards a program's hang. One takes far longer
/// than [`LONGEST_WAIT`] only if sbr was suspended, which is not the program's fault.
pub(crate) fn chargeable(passed: Duration) -> Duration {
    passed.min(2 * LONGEST_WAIT)
}

/// Writes queued input to the programs, and reads their output. If there is none, it waits up to
/// `wait`, or until `waker` can be read.
pub(crate) fn exchange(
    instances: &mut [&mut ProgramInstance],
    waker: Option<BorrowedFd<'_>>,
    wait: Duration,
) -> Result<(), Failure> {
    let began = Instant::now();
    let mut fds = Vec::with_capacity(3 * instances.len() + 1);
    instances.iter_mut().try_for_each(|instance| instance.write())?;
    // For each descriptor that can be read, its instance, and whether it is standard error.
    let mut readers = Vec::with_capacity(2 * instances.len());
    for (index, instance) in instances.iter().enumerate() {
        if let Some(stderr) = &instance.child.stderr {
            fds.push(PollFd::new(stderr, PollFlags::IN));
            readers.push((index, true));
        }
        fds.push(PollFd::new(&instance.child.stdout, PollFlags::IN));
        readers.push((index, false));
    }
    let mut longest = LONGEST_WAIT;
    for blocked in instances.iter().filter(|instance| instance.released > 0 && !instance.is_paused)
    {
        if IS_LINUX || !blocked.awaits_empty_input() {
            fds.push(PollFd::new(&blocked.child.stdin, PollFlags::OUT));
        } else {
            longest = LOOK_AGAIN;
        }
    }
    fds.extend(waker.map(|waker| PollFd::from_borrowed_fd(waker, PollFlags::IN)));
    let timeout = Timespec::try_from(wait.min(longest)).ok();
    let ready = match poll(&mut fds, timeout.as_ref()) {
        Ok(ready) => ready,
        Err(rustix::io::Errno::INTR) => return Ok(()),
        Err(error) => {
            return Err(Failure::general(format!("cannot wait for the programs: {error}")));
        }
    };
    let mut events = fds.iter().map(PollFd::revents);
    readers.retain(|_| events.next().is_some_and(|events| !events.is_empty()));
    for (index, is_stderr) in readers {
        if is_stderr { instances[index].read_stderr()? } else { instances[index].read_stdout()? }
    }
    let passed = chargeable(began.elapsed());
    for instance in instances {
        // A crash may leave the pipes open, if a child of the program still holds them.
        if ready == 0 && wait >= LONGEST_WAIT {
            instance.check_alive()?;
        }
        instance.count_waiting(passed)?;
    }
    Ok(())
}

/// Exchanges lines until each program has handled all its input, or `should_stop`. Their waiting lines
/// may take `most_bytes` together.
pub(crate) fn finish_inputs<'a>(
    instances: impl IntoIterator<Item = &'a mut ProgramInstance>,
    most_bytes: usize,
    should_stop: &dyn Fn() -> bool,
) -> Result<(), Failure> {
    let mut finished_bytes = 0;
    let mut busy = Vec::from_iter(instances.into_iter().filter(|instance| !instance.is_idle()));
    while !busy.is_empty() && !should_stop() {
        exchange(&mut busy, None, LONGEST_WAIT)?;
        finished_bytes += busy
            .extract_if(.., |instance| instance.is_idle())
            .map(|it| it.backlog())
            .sum::<usize>();
        if finished_bytes + busy.iter().map(|instance| instance.backlog()).sum::<usize>()
            > most_bytes
            && let Some(loudest) = busy.iter_mut().max_by_key(|instance| instance.backlog())
        {
            return Err(loudest.fail_on_input(
                "floods: its lines have filled the hold limit; --hold-limit allows more.",
            ));
        }
    }
    Ok(())
}

/// What a pipe has now, or `None` if it has closed. Zeroing the buffer would take longer than the read.
fn read(pipe: impl AsFd, buffer: &mut [MaybeUninit<u8>]) -> Option<&[u8]> {
    match rustix::io::read(pipe, buffer) {
        Ok((bytes, _)) if !bytes.is_empty() => Some(bytes),
        Err(rustix::io::Errno::INTR | rustix::io::Errno::AGAIN) => Some(&[]),
        _ => None,
    }
}

impl ProgramInstance {
    /// Whether the next line must wait until the pipe is empty.
    fn awaits_empty_input(&self) -> bool {
        reads_singly(self.offers) && !self.is_mid_line
    }

    pub(crate) fn write(&mut self) -> Result<(), Failure> {
        let is_plain = reads_singly(self.offers);
        self.refill();
        while self.released > 0 && !self.is_paused {
            if self.awaits_empty_input() && !self.child.is_input_empty() {
                break;
            }
            let waiting = self.input.as_slices().0;
            let mut bytes = &waiting[..waiting.len().min(self.released)];
            if is_plain {
                bytes = bytes.split_inclusive(|&byte| byte == b'\n').next().unwrap_or(bytes);
                // A line that wraps around the queue's end must still go in one write.
                if !bytes.ends_with(b"\n") && bytes.len() < self.input.len() {
                    self.input.make_contiguous();
                    continue;
                }
            }
            let written = match self.child.stdin.write(bytes) {
                Ok(count @ 1..) => &bytes[..count],
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                _ => return Err(self.crash("standard input")),
            };
            if !self.offers.done && !self.is_mid_line {
                let last = written.split_inclusive(|&byte| byte == b'\n').next_back();
                self.unfinished = last.into_iter().map(Vec::from).collect();
            }
            let count = written.len();
            self.is_mid_line = !written.ends_with(b"\n");
            self.input.drain(..count);
            self.released -= count;
            if !self.offers.done {
                self.note_progress();
                self.refill();
            }
        }
        Ok(())
    }

    fn read_stdout(&mut self) -> Result<(), Failure> {
        match read(&self.child.stdout, &mut [MaybeUninit::uninit(); CHUNK]) {
            Some(bytes) => self.take_bytes(bytes),
            None => Err(self.crash("standard output")),
        }
    }

    pub(crate) fn read_stderr(&mut self) -> Result<(), Failure> {
        let mut buffer = [MaybeUninit::uninit(); CHUNK];
        let Some(bytes) = self.child.stderr.as_ref().and_then(|pipe| read(pipe, &mut buffer))
        else {
            self.child.stderr = None;
            return Ok(());
        };
        self.stderr.add(bytes).map_err(|error| {
            Failure::general(format!(
                "cannot save the standard error of node {}: {error}",
                self.node
            ))
        })
    }

    pub(crate) fn check_alive(&mut self) -> Result<(), Failure> {
        if self.child.ending().is_some() { Err(self.crash("")) } else { Ok(()) }
    }

    /// The failure of a program that has ended, or has closed `pipe`.
    fn crash(&mut self, pipe: &str) -> Failure {
        // What it wrote before its end may say more than its status.
        let mut last_words = Vec::new();
        let _ = (&mut self.child.stdout).take(CHUNK as u64).read_to_end(&mut last_words);
        if let Err(failure) = self.take_bytes(&last_words) {
            return failure;
        }
        let began = Instant::now();
        while self.child.ending().is_none() && began.elapsed() < EXIT_WAIT {
            let _ = self.read_stderr();
            std::thread::sleep(Duration::from_millis(1));
        }
        let what = match self.child.ending() {
            Some(how) => format!("crashed: it ended unasked, with {how}."),
            None => format!("crashed: it closed its {pipe}."),
        };
        Failure { is_crash: true, ..self.fail_on_input(what) }
    }

    fn count_waiting(&mut self, passed: Duration) -> Result<(), Failure> {
        self.waited =
            if self.is_idle() || self.is_paused { Duration::ZERO } else { self.waited + passed };
        if self.waited < self.patience() {
            return Ok(());
        }
        self.check_alive()?;
        Err(self.fail_on_input(self.describe_hang()))
    }
}
