(** The theorems, over any two lattices: one for readers, and one for writers. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Semantics Erasure Links Programs Execution.
Import ListNotations.

Section Theorems.
Variables S I : Lattice.
Variable policies : schema (halves S I).

(** Sees what is no more secret than [level]. *)
Definition reader (m : mode) (level : S) : Observer (@carried_in S I m).
Proof.
  refine (@Build_Observer (halves S I) _ (fun l => fst l ⊑ level) _ _ _ _); simpl; intros.
  - rewrite andb_true_iff in *. intuition eauto using flows_trans.
  - apply join_least.
  - apply bottom_least.
  - now destruct m.
Defined.

(** Relies on what is at least as trusted as [level]. *)
Definition truster (level : I) : Observer (@carried_in S I Strict).
Proof.
  refine (@Build_Observer (halves S I) _ (fun l => snd l ⊑ level) _ _ _ _); simpl; intros; auto.
  - rewrite andb_true_iff in *. intuition eauto using flows_trans.
  - apply join_least.
  - apply bottom_least.
Defined.

Hypothesis paths_agree : well_formed policies.

(** The hypotheses. Each is about one half of the labels, which is [fst] or [snd]. *)
Section Half.
Context {H : Lattice}.
Variable half : halves S I -> H.

(** A dependency is no higher than its row. *)
Definition dependencies_below_rows :=
  forall t h, half (dependency (policies t) h) ⊑ half (existence (policies t) h) = true.

(** A parent is no higher than its children, as under [board_id.@readers]. *)
Definition parents_below_children := forall t parent rest h, path (policies t) = parent :: rest ->
  half (existence (policies parent) h) ⊑ half (existence (policies t) h) = true.

(** The observer sees every row of each table that a link refers to. *)
Definition parents_below (level : H) := forall t parent rest h,
  path (policies t) = parent :: rest -> half (existence (policies parent) h) ⊑ level = true.

End Half.

(** In either mode, nothing that a reader sees depends on anything more secret. *)
Theorem secrecy (m : mode) (level : S) :
  dependencies_below_rows fst -> parents_below fst level ->
  noninterference (observer := reader m level) policies (execute (carried_in m) policies).
Proof. intros Own Parents. apply with_seen_parents; auto. intros t h. apply flows_trans, Own. Qed.

(** In strict mode, nothing that is trusted depends on anything less trusted. *)
Theorem integrity (level : I) :
  dependencies_below_rows snd -> parents_below snd level ->
  noninterference (observer := truster level) policies (execute (carried_in Strict) policies).
Proof. intros Own Parents. apply with_seen_parents; auto. intros t h. apply flows_trans, Own. Qed.

(** Where parents are hidden, the verdict on a write that stores a link can reveal where that link
    leads. Nothing else is revealed: two runs that agree on [leads] cannot be told apart. *)
Theorem secrecy_given_links (m : mode) (level : S) (leads : nat -> nat -> nat) :
  dependencies_below_rows fst -> parents_below_children fst ->
  noninterference (observer := reader m level) policies
                  (execute_given (carried_in m) policies leads).
Proof.
  intros Own Parents. apply with_given_links; auto.
  - intros t h. apply flows_trans, Own.
  - intros t parent rest Path h. eapply flows_trans, Parents, Path.
Qed.

Theorem integrity_given_links (level : I) (leads : nat -> nat -> nat) :
  dependencies_below_rows snd -> parents_below_children snd ->
  noninterference (observer := truster level) policies
                  (execute_given (carried_in Strict) policies leads).
Proof.
  intros Own Parents. apply with_given_links; auto.
  - intros t h. apply flows_trans, Own.
  - intros t parent rest Path h. eapply flows_trans, Parents, Path.
Qed.

End Theorems.
