(** Labels: any join-semilattice with a least element, and the ones that lweb uses. *)

From Coq Require Import Bool List NArith.

Record Lattice := {
  label :> Type;
  flows : label -> label -> bool;
  join : label -> label -> label;
  bottom : label;
  flows_trans : forall a b c, flows a b = true -> flows b c = true -> flows a c = true;
  join_least : forall a b c, flows (join a b) c = flows a c && flows b c;
  bottom_least : forall a, flows bottom a = true
}.
Arguments flows {_}. Arguments join {_}. Arguments bottom {_}.

Infix "⊑" := flows (at level 39).
Infix "⊔" := join (at level 36, left associativity).

Definition join_all {L : Lattice} (labels : list L) : L := fold_right join bottom labels.

(** A label has two halves: its secrecy (the readers), and its integrity (the writers). *)
Definition halves (S I : Lattice) : Lattice.
Proof.
  refine {| label := S * I;
            flows a b := fst a ⊑ fst b && snd a ⊑ snd b;
            join a b := (fst a ⊔ fst b, snd a ⊔ snd b);
            bottom := (bottom, bottom) |}; simpl; intros.
  - rewrite andb_true_iff in *. intuition eauto using flows_trans.
  - rewrite !join_least.
    destruct (fst a ⊑ fst c), (fst b ⊑ fst c), (snd a ⊑ snd c), (snd b ⊑ snd c); reflexivity.
  - now rewrite !bottom_least.
Defined.

(** What reading something adds to the current label, in each integrity mode. *)
Inductive mode := Vouched | Strict.

Definition carried_in {S I : Lattice} (m : mode) (l : halves S I) : halves S I :=
  match m with Vouched => (fst l, bottom) | Strict => l end.

(** Sets, as bits. A half of a DC label is a set of callers: those who may not read, or may write. *)
Definition subset (a b : N) : bool := N.eqb (N.ldiff a b) 0.

Lemma subset_bits a b :
  subset a b = true <-> forall n, N.testbit a n = true -> N.testbit b n = true.
Proof.
  unfold subset. rewrite N.eqb_eq, <- N.bits_inj_iff.
  split; intros H n; specialize (H n); rewrite N.ldiff_spec, N.bits_0 in *;
    destruct (N.testbit a n), (N.testbit b n); simpl in *; intuition.
Qed.

Definition sets : Lattice.
Proof.
  refine {| label := N; flows := subset; join := N.lor; bottom := 0%N |}; intros.
  - rewrite subset_bits in *. auto.
  - apply eq_true_iff_eq. rewrite andb_true_iff, !subset_bits.
    setoid_rewrite N.lor_spec. setoid_rewrite orb_true_iff. firstorder.
  - reflexivity.
Defined.
