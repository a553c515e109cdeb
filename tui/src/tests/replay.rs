//! A scripted run, saved and played again.

use super::script::{Run, keys, text};
use crate::model::Model;
use crate::replay::Player;
use crate::ui::{Action, Ui};
use crate::view::{self, Colours};
use insta::assert_snapshot;
use ratatui::{buffer::Buffer, layout::Rect};
use sbr_analysis::Verdict;
use sbr_format::Folder;
use sbr_protocol::{NodeId, Protocol};
use std::time::Duration;
use tempfile::TempDir;

struct Session {
    player: Player,
    ui: Ui,
    _folder: TempDir,
}

impl Session {
    fn open(folder: TempDir) -> Self {
        let player = Player::open(&Folder::new(folder.path())).unwrap();
        let mut session = Self { player, ui: Ui::default(), _folder: folder };
        session.player.advance(Duration::ZERO, &|| true);
        session
    }

    fn model(&mut self) -> &Model {
        self.player.parts().0
    }

    fn press(&mut self, typed: &str) {
        for key in keys(typed) {
            let (model, playback) = self.player.parts();
            if let Some(Action::Play(control)) = self.ui.on_key(key.into(), model, Some(playback)) {
                self.player.obey(control);
            }
            self.player.advance(Duration::ZERO, &|| true);
        }
    }

    fn play(&mut self, seconds: u32) {
        (0..seconds * 10).for_each(|_| self.player.advance(Duration::from_millis(100), &|| true));
    }

    fn buffer(&mut self, width: u16, height: u16) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        let (model, playback) = self.player.parts();
        view::draw(&mut buffer, model, &self.ui, Some(playback), Colours::On);
        buffer
    }

    fn screen(&mut self, width: u16, height: u16) -> String {
        text(&self.buffer(width, height))
    }
}

#[test]
fn the_views_of_a_replay() {
    let mut session = Session::open(Run::busy(512).save());
    session.play(3);
    for (name, keys) in [("playing", ""), ("list", "b"), ("help", "b?"), ("end", "\x1b⇲")] {
        session.press(keys);
        assert_snapshot!(format!("{name}_80x24"), session.screen(80, 24));
        assert_snapshot!(format!("{name}_200x50"), session.screen(200, 50));
        for (width, height) in (0..12).chain([45, 130]).flat_map(|w| (0..12).map(move |h| (w, h))) {
            session.buffer(width, height);
        }
    }
}

#[test]
fn a_moment_looks_the_same_however_it_is_reached() {
    let mut session = Session::open(Run::busy(64).save());
    session.press("] >>>>");
    let forwards = session.screen(200, 50);
    for detour in ["⇲[ >>>>", ">>><<<", "⇱]] >>>>"] {
        session.press(detour);
        assert_eq!(session.screen(200, 50), forwards, "{detour}");
    }
}

#[test]
fn a_step_is_one_event_and_a_step_back_undoes_it() {
    let mut session = Session::open(Run::busy(4).save());
    let phases = |session: &mut Session| -> usize {
        let progress = &session.model().broadcasts.followed().unwrap().progress;
        progress.iter().map(|node| node.phase as usize).sum()
    };
    let mut seen = vec![phases(&mut session)];
    for _ in 0..16 {
        session.press(".");
        seen.push(phases(&mut session));
    }
    assert!(seen.windows(2).all(|pair| pair[1] - pair[0] <= 1) && seen[16] == 12, "{seen:?}");
    for &earlier in seen.iter().rev().skip(1) {
        session.press(",");
        assert_eq!(phases(&mut session), earlier);
    }
}

#[test]
fn it_pauses_after_a_wave_and_then_skips_idle_time_unless_told_not_to() {
    for (keys, started) in [(" ", 2), ("i ", 1)] {
        let mut session = Session::open(Run::busy(16).save());
        session.play(20);
        assert!(session.player.parts().1.paused);
        assert_eq!(session.model().latency.deliveries(), 14);
        session.press("----");
        session.press(keys);
        session.play(5);
        assert_eq!(session.model().broadcasts.started, started);
    }
}

#[test]
fn a_violation_shows_from_its_moment_and_not_before() {
    let mut session = Session::open(Run::split(Protocol::Contagion, 64).save());
    while session.model().verdict.so_far().is_none() {
        session.press(".");
    }
    let delivered = |session: &mut Session| {
        let nodes = session.model().broadcasts.followed().unwrap().progress.iter();
        let messages = nodes.filter(|node| node.delivered_at().is_some()).map(|node| node.message);
        messages.collect::<std::collections::BTreeSet<_>>().len()
    };
    assert_eq!(delivered(&mut session), 2);
    session.press(",");
    assert_eq!(delivered(&mut session), 1);
    assert_eq!(session.model().verdict.so_far(), None);
}

#[test]
fn damaged_and_missing_files_leave_the_rest() {
    let root = Run::busy(16).save();
    let folder = Folder::new(root.path());
    std::fs::remove_file(folder.outcome()).unwrap();
    std::fs::remove_file(folder.node_log(NodeId::new(5))).unwrap();
    let path = folder.node_log(NodeId::new(6));
    let log = [b"\xff\n\n", &std::fs::read(&path).unwrap()[..], b"{\"t_us\":"].concat();
    std::fs::write(path, log).unwrap();
    let mut session = Session::open(root);
    session.press("⇲");
    let model = session.model();
    assert_eq!(model.verdict.so_far(), Some(Verdict::Inconclusive));
    let checked = model.verdict.summary().unwrap().latency.unwrap().samples;
    assert_eq!((model.latency.deliveries(), model.has_network()), (checked as u64, false));
}

#[test]
fn winding_past_a_chosen_broadcast_follows_the_next() {
    let mut session = Session::open(Run::busy(16).save());
    session.press(" +++>>>");
    assert_eq!(session.model().broadcasts.followed().unwrap().id.to_string(), "1:0");
}

#[test]
fn a_replay_gives_the_pace_of_the_whole_run_at_every_moment() {
    let mut run = Run::busy(16);
    run.0.manifest.recorded_clock = Some(sbr_format::ClockKind::Virtual);
    let folder = run.save();
    let outcome = r#"{"end": "interrupted", "ended_us": 3000000, "wall_ms": 7500}"#;
    std::fs::write(Folder::new(folder.path()).outcome(), outcome).unwrap();
    let mut session = Session::open(folder);
    for key in ["", "⇲", "⇱"] {
        session.press(key);
        let screen = session.screen(200, 50);
        let title = screen.lines().next().unwrap();
        assert!(title.contains("virtual, 2.5 times slower than real time"), "{screen}");
    }
}
