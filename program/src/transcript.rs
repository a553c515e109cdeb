//! Finds out whether a program is deterministic: a new process gets the same lines, and must write
//! the same.

use crate::failure::quoted;
use crate::{Failure, Greetings, Instance, finish_inputs};
use sbr_scenario::Program;

/// So many nodes are checked, each for so many bytes of lines.
pub(crate) const NODES: usize = 64;
pub(crate) const ROOM: usize = 1 << 20;

/// What the new processes may write before they count as flooding.
const MOST_BYTES: usize = 1 << 30;

/// What a program that offers `done` has read and written, from its `init` on.
pub(crate) struct Transcript {
    /// Each line of input, with the lines that it caused.
    exchanges: Vec<(Vec<u8>, Vec<Vec<u8>>)>,
    /// The lines that the input in hand has caused so far.
    open: Vec<Vec<u8>>,
    /// How many more bytes are recorded. A long run is checked only so far.
    room: usize,
}

impl Transcript {
    pub(crate) fn new(room: usize) -> Self {
        Self { exchanges: Vec::new(), open: Vec::new(), room }
    }

    pub(crate) fn add(&mut self, cause: &[u8], line: &[u8], is_done: bool) {
        let size = if is_done { cause.len() } else { line.len() } + 2 * size_of::<Vec<u8>>();
        // `init` and `topology` are always kept, since a process is not idle without them.
        self.room = self.room.saturating_sub(if self.exchanges.len() < 2 { 0 } else { size });
        match is_done {
            _ if self.room == 0 => {}
            true => self.exchanges.push((cause.into(), std::mem::take(&mut self.open))),
            false => self.open.push(line.into()),
        }
    }
}

/// Plays each instance's transcript to a new process, and compares the output.
pub(crate) fn check(
    originals: &mut [&mut Instance],
    program: &Program,
    greetings: &Greetings,
    should_stop: &dyn Fn() -> bool,
) -> Result<(), Failure> {
    let mut repeats = Vec::new();
    for original in originals.iter() {
        let mut repeat = Instance::spawn(program, original.node)?;
        repeat.join(greetings, original.node);
        repeat.transcript = Some(Transcript::new(usize::MAX));
        let inputs = original.transcript.iter().flat_map(|transcript| &transcript.exchanges);
        inputs.for_each(|(input, _)| repeat.send_whole(input.clone()));
        repeat.write()?;
        repeats.push(repeat);
    }
    finish_inputs(
        repeats.iter_mut().filter(|repeat| !repeat.unfinished.is_empty()),
        MOST_BYTES,
        should_stop,
    )?;
    for (original, repeat) in originals.iter_mut().zip(repeats) {
        let (Some(first), Some(second)) = (original.transcript.take(), repeat.transcript) else {
            continue;
        };
        let mut pairs = first.exchanges.iter().zip(&second.exchanges);
        if let Some(((input, first), (_, second))) = pairs.find(|(first, second)| first != second) {
            let same =
                first.iter().zip(second).take_while(|(first, second)| first == second).count();
            let [first, second] = [first, second]
                .map(|lines| lines.get(same).map_or("nothing more".into(), |line| quoted(line)));
            let what = format!(
                "is not deterministic, so its seed does not replay: one process wrote {first}, and a new \
                 one that had read the same lines wrote {second}. Take random choices from `seed`, read \
                 no clock, forget everything on `reset`, and sort a set before going through it. The \
                 input was"
            );
            return Err(original.fail_at(what, input));
        }
    }
    Ok(())
}
