//! The page of one run: its sections, in order.

use crate::run_report::Report;
use crate::{latency, page, setup, timeline, traffic, verdict};
use maud::html;

impl Report {
    pub fn html(&self) -> String {
        let body = html! {
            (verdict::banner(self))
            (verdict::headline(self))
            (verdict::properties(self))
            (verdict::evidence(self))
            (crate::story::section(self))
            (crate::trace::section(self))
            (timeline::section(self))
            (latency::section(self))
            (traffic::load(self))
            (traffic::by_type(self))
            (traffic::slowest(self))
            (traffic::rejected(self))
            (timeline::broadcasts(self))
            (crate::hosts::section(self))
            (setup::section(self))
        };
        page::document(&self.name(), &setup::byline(self), body)
    }
}
