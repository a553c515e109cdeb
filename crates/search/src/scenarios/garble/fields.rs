//! A body's fields, as places in its text. A change replaces one such place, so the rest of the body
//! stays as its author wrote it, integers of any length included.

use super::{frame, json};
use crate::bodies::Spelling;
use crate::play::fingerprint;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

#[derive(Clone)]
pub(super) struct Field {
    /// The keys and indices that lead to it, such as `.proof.path.0`. Empty for the whole body.
    pub(super) path: String,
    /// The same, but the items of a long list share one. So a list of bytes is chosen no more often
    /// than a number beside it.
    pub(super) role: String,
    pub(super) value: Range<usize>,
    /// What goes if the field is dropped: also its key, and a comma.
    pub(super) entry: Range<usize>,
}

impl Field {
    /// Whether its path ends with `name`, or is `name` if that starts with a dot.
    pub(super) fn is_named(&self, name: &str) -> bool {
        match self.path.strip_suffix(name) {
            Some(before) if name.starts_with('.') => before.is_empty(),
            Some(before) => before.ends_with('.'),
            None => false,
        }
    }

    pub(super) fn text<'a>(&self, body: &'a str) -> &'a str {
        &body[self.value.clone()]
    }

    /// The body with this field's value replaced.
    pub(super) fn set(&self, body: &str, value: &str) -> String {
        [&body[..self.value.start], value, &body[self.value.end..]].concat()
    }

    /// The body without this field.
    pub(super) fn remove(&self, body: &str) -> String {
        [&body[..self.entry.start], &body[self.entry.end..]].concat()
    }
}

/// All fields of a body, in the order in which they start.
pub(super) fn of(spelling: Spelling, body: &str) -> Vec<Field> {
    match spelling {
        Spelling::Json => json::fields(body),
        Spelling::Hex => frame::fields(body),
    }
}

/// Chooses the fields to change, and the parts of the donor to put in their place.
pub(super) struct Editor<'a> {
    spelling: Spelling,
    exempt: &'a [String],
    donor: &'a str,
    pub(super) rng: &'a mut ChaCha8Rng,
    /// Whether a part of the donor was taken.
    pub(super) has_spliced: bool,
}

impl<'a> Editor<'a> {
    pub(super) fn new(
        spelling: Spelling,
        exempt: &'a [String],
        donor: &'a str,
        rng: &'a mut ChaCha8Rng,
    ) -> Self {
        Self { spelling, exempt, donor, rng, has_spliced: false }
    }

    fn is_exempt(&self, field: &Field) -> bool {
        self.exempt.iter().any(|name| field.is_named(name))
    }

    /// The fields that may change: those that are not exempt, and neither hold nor lie in one that is.
    pub(super) fn open_fields(&self, body: &str) -> Vec<Field> {
        let mut fields = of(self.spelling, body);
        let exempt = Vec::from_iter(fields.extract_if(.., |field| self.is_exempt(field)));
        let overlap = |a: &Range<usize>, b: &Range<usize>| a.start < b.end && b.start < a.end;
        fields.retain(|field| !exempt.iter().any(|it| overlap(&it.value, &field.value)));
        fields
    }

    /// Whether both bodies have the same exempt fields. Dropping a list's item can move one.
    pub(super) fn keeps_exempt(&self, before: &str, after: &str) -> bool {
        let exempt_in = |body: &str| {
            let exempt = of(self.spelling, body).into_iter().filter(|it| self.is_exempt(it));
            Vec::from_iter(exempt.map(|field| (field.text(body).to_owned(), field.path)))
        };
        self.exempt.is_empty() || exempt_in(before) == exempt_in(after)
    }

    /// One of `fields`. The role with the least hash wins, so that generators in the same state choose
    /// the same role in different bodies, if both have it.
    pub(super) fn choose<'f>(&mut self, fields: &'f [Field]) -> Option<&'f Field> {
        let salt: u64 = self.rng.random();
        let first = fields.iter().min_by_key(|it| fingerprint(&format!("{salt} {}", it.role)))?;
        let alike = Vec::from_iter(fields.iter().filter(|field| field.role == first.role));
        alike.choose(self.rng).copied()
    }

    /// The value of one of the donor's fields. Half the time it has the same role as `target`.
    pub(super) fn splice(&mut self, target: &Field) -> Option<&'a str> {
        let mut fields = of(self.spelling, self.donor);
        if self.rng.random_bool(0.5) && fields.iter().any(|field| field.role == target.role) {
            fields.retain(|field| field.role == target.role);
        }
        self.has_spliced = true;
        self.choose(&fields).map(|field| field.text(self.donor))
    }
}
