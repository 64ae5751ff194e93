//! Formulas are checked against truth tables over five principals: one bit for each of 32 callers.

use lweb_label::{Formula, Label, Principal};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn principal(index: u32) -> Principal {
    match index {
        0 => Principal::named("admin"),
        1 => Principal::named("user"),
        2 => Principal::keyed("team", "a | admin"),
        _ => Principal::keyed("user", index),
    }
}

fn table(satisfies: impl Fn(u32) -> bool) -> u32 {
    (0..32).filter(|&caller| satisfies(caller)).map(|caller| 1 << caller).sum()
}

fn formula() -> impl Strategy<Value = (Formula, u32)> {
    let leaf = prop_oneof![
        1 => Just((Formula::anyone(), u32::MAX)),
        1 => Just((Formula::nobody(), 0)),
        12 => (0..5u32).prop_map(|i| (principal(i).into(), table(|caller| caller >> i & 1 == 1))),
    ];
    leaf.prop_recursive(4, 24, 2, |inner| {
        (inner.clone(), inner, any::<bool>()).prop_map(|((a, x), (b, y), and)| {
            if and { (a.and(&b), x & y) } else { (a.or(&b), x | y) }
        })
    })
}

fn label() -> impl Strategy<Value = Label> {
    (formula(), formula()).prop_map(|(readers, writers)| Label::new(readers.0, writers.0))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(2019),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_formula_admits_the_callers_in_its_truth_table((formula, truth) in formula()) {
        let holding = |caller: u32| Formula::all_of((0..5).filter(|i| caller >> i & 1 == 1).map(principal));
        prop_assert_eq!(table(|caller| holding(caller).implies(&formula)), truth);
    }

    #[test]
    fn implication_and_equality_match_the_truth_table((a, x) in formula(), (b, y) in formula()) {
        prop_assert_eq!(a.implies(&b), x & !y == 0);
        prop_assert_eq!(a == b, x == y);
    }

    #[test]
    fn flow_matches_the_truth_table(r1 in formula(), w1 in formula(), r2 in formula(), w2 in formula()) {
        let expected = r2.1 & !r1.1 == 0 && w1.1 & !w2.1 == 0;
        prop_assert_eq!(Label::new(r1.0, w1.0).flows_to(&Label::new(r2.0, w2.0)), expected);
    }

    #[test]
    fn flow_is_a_partial_order(a in label(), b in label(), c in label()) {
        prop_assert!(a.flows_to(&a));
        prop_assert_eq!(a.flows_to(&b) && b.flows_to(&a), a == b);
        let (low, high) = (a.meet(&b), a.join(&c));
        prop_assert!(low.flows_to(&a) && a.flows_to(&high) && low.flows_to(&high));
    }

    #[test]
    fn join_and_meet_are_the_closest_bounds(a in label(), b in label(), c in label()) {
        prop_assert_eq!(a.join(&b).flows_to(&c), a.flows_to(&c) && b.flows_to(&c));
        prop_assert_eq!(c.flows_to(&a.meet(&b)), c.flows_to(&a) && c.flows_to(&b));
    }

    #[test]
    fn join_and_meet_obey_the_lattice_laws(a in label(), b in label(), c in label()) {
        prop_assert_eq!(a.join(&b), b.join(&a));
        prop_assert_eq!(a.meet(&b), b.meet(&a));
        prop_assert_eq!(a.join(&b).join(&c), a.join(&b.join(&c)));
        prop_assert_eq!(a.meet(&b).meet(&c), a.meet(&b.meet(&c)));
        prop_assert_eq!(&a.join(&a.meet(&b)), &a);
        prop_assert_eq!(&a.meet(&a.join(&b)), &a);
        prop_assert_eq!(a.meet(&b.join(&c)), a.meet(&b).join(&a.meet(&c)));
    }
}
