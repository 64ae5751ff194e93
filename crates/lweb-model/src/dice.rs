/// Seeded choices. It is shared by reference, so that one choice can be an argument of another.
pub struct Dice(std::cell::RefCell<fastrand::Rng>);

impl Dice {
    /// `stream` keeps apart the things that are made from one seed.
    pub fn new(stream: u8, seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed ^ (u64::from(stream) << 56)).into())
    }

    /// A number from 0 to `count - 1`, or 0 if there is none.
    pub fn below(&self, count: usize) -> usize {
        self.0.borrow_mut().usize(..count.max(1))
    }

    pub fn chance(&self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T, const N: usize>(&self, mut choices: [T; N]) -> T
    where
        T: Default,
    {
        std::mem::take(&mut choices[self.below(N)])
    }

    pub fn one_of<'a, T>(&self, choices: &'a [T]) -> Option<&'a T> {
        choices.get(self.below(choices.len()))
    }

    /// Each of `choices`, with this chance.
    pub fn some_of<T>(&self, percent: usize, choices: impl IntoIterator<Item = T>) -> Vec<T> {
        choices.into_iter().filter(|_| self.chance(percent)).collect()
    }
}
