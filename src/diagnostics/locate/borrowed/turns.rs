//! Shares equal passages out among equal warnings, so that three uses of one text are three diagnostics.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::path::PathBuf;

use super::Use;

/// What one warning may mean.
#[derive(Default)]
pub struct Claim<'a> {
    pub message: &'a str,
    /// The generated page that it is on, if that shows each passage once.
    pub page: Option<PathBuf>,
    /// Best first.
    pub uses: Vec<Use>,
}

impl Claim<'_> {
    fn equals(&self) -> &[Use] {
        &self.uses[..self.uses.partition_point(|it| it.fit == self.uses[0].fit)]
    }
}

/// The use that each claim gets.
pub fn share_out(claims: &[Claim]) -> Vec<Option<Use>> {
    // Those with the least choice go first, and of those the surest.
    let mut order: Vec<_> = claims.iter().enumerate().collect();
    order.sort_by_cached_key(|(_, it)| {
        (it.equals().len(), Reverse(it.uses.first().map(|it| it.fit)))
    });

    let (mut taken, mut taken_on_page) = (HashSet::new(), HashSet::new());
    let mut chosen = vec![None; claims.len()];
    for (at, claim) in order {
        let free = claim
            .equals()
            .iter()
            .find(|it| !taken.contains(&(claim.message, it.key())));
        // What a generator puts around a passage may happen to agree better with another passage.
        let next_best = || {
            let page = claim.page.as_ref()?;
            let mut near = claim
                .uses
                .iter()
                .filter(|it| it.file.name == claim.uses[0].file.name);
            near.find(|it| !taken_on_page.contains(&(claim.message, Some(page), it.key())))
        };
        if let Some(best) = free.or_else(next_best).or(claim.uses.first()) {
            taken.insert((claim.message, best.key()));
            taken_on_page.insert((claim.message, claim.page.as_ref(), best.key()));
            chosen[at] = Some(best.clone());
        }
    }
    for (claim, chosen) in claims.iter().zip(&mut chosen) {
        // With fewer warnings than equal passages, nothing tells which of them Sphinx never saw.
        let equals = claim.equals();
        if equals
            .iter()
            .any(|it| !taken.contains(&(claim.message, it.key())))
        {
            let is_one_file = equals.iter().all(|it| it.file.name == equals[0].file.name);
            let guess = chosen.take().filter(|_| is_one_file);
            *chosen = guess.map(|it| Use {
                is_exact: false,
                ..it
            });
        }
    }
    chosen
}
