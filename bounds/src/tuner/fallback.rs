//! Parameters to run with when the target is out of reach.

use super::{MAX_USEFUL, Tuner};
use crate::system::require;
use crate::{BoundsError, System};
use sbr_protocol::{Params, Threshold};

fn threshold(size: u64, needed: u64) -> Result<Threshold, BoundsError> {
    let narrow = |value: u64| u32::try_from(value).unwrap_or(u32::MAX);
    Threshold::new(narrow(size), narrow(needed)).map_err(|why| BoundsError(why.to_string()))
}

fn parts(sample: Threshold) -> (u64, u64) {
    (sample.size().into(), sample.needed().into())
}

impl Tuner {
    pub(super) fn fallback(&self, epsilon: f64) -> Result<Params, BoundsError> {
        // If the user's own samples miss the target, the others are still tuned for ε, as if alone.
        if self.kept != Params::default() {
            let free = Self { kept: Params::default(), ..*self }.for_epsilon(epsilon)?;
            return self.overlay(free.params);
        }
        let epsilon = self.for_each_broadcast(epsilon);
        self.safest(u32::MAX, epsilon, 0.3).map_or_else(|| self.moderate(epsilon), Ok)
    }

    /// What would serve if only a tenth of the nodes were Byzantine.
    fn moderate(&self, epsilon: f64) -> Result<Params, BoundsError> {
        let tame = System::new(
            self.system.nodes(),
            self.system.byzantine().min(self.system.nodes() / 10),
        )?;
        let found = Self { system: tame, kept: Params::default(), ..*self }.search(epsilon);
        found.map(|(params, _)| params).ok_or_else(|| BoundsError("found no samples at all".into()))
    }

    /// Samples of the usual proportions that fit in `total` slots, with the kept ones.
    pub(super) fn shrunk(&self, total: u32) -> Result<Params, BoundsError> {
        let mut params = self.moderate(MAX_USEFUL)?;
        let mut room = total;
        let usual = params;
        loop {
            let whole = u64::from(usual.total().max(1));
            let scale = |value: u64| (value * u64::from(room) / whole).max(1);
            let shrink =
                |sample: Threshold| threshold(scale(parts(sample).0), scale(parts(sample).1));
            params.gossip = usual.gossip.map(|gossip| scale(gossip.into()) as u32);
            params.echo = usual.echo.map(shrink).transpose()?;
            params.ready = usual.ready.map(shrink).transpose()?;
            params.delivery = usual.delivery.map(shrink).transpose()?;
            let fitted = self.overlay(params)?;
            if fitted.total() <= total || room == 0 {
                return Ok(fitted);
            }
            room = room.saturating_sub(fitted.total() - total);
        }
    }

    /// Lays the kept samples over `params`, and keeps R̂/R below D̂/D by moving one that is free.
    fn overlay(&self, mut params: Params) -> Result<Params, BoundsError> {
        params.gossip = self.kept.gossip.or(params.gossip);
        params.echo = self.kept.echo.or(params.echo);
        params.ready = self.kept.ready.or(params.ready);
        params.delivery = self.kept.delivery.or(params.delivery);
        if let Some(((r, r_hat), (d, d_hat))) =
            params.ready.map(parts).zip(params.delivery.map(parts))
            && r_hat * d >= d_hat * r
        {
            if self.kept.ready.is_none() {
                let r = r.max(d / d_hat + 1);
                params.ready = Some(threshold(r, (r * d_hat).div_ceil(d) - 1)?);
            } else if self.kept.delivery.is_none() {
                require(r_hat < r, format!("R={r}/{r_hat} leaves no share above its own for D"))?;
                params.delivery = Some(threshold(d, (d * r_hat / r + 1).min(d))?);
            }
        }
        Ok(params)
    }
}
