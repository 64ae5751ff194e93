(** Looking a row up by its key, or a parent by a pinned link, tells the observer nothing new. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Erasure Statements.
Import ListNotations.

Section Bounds.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.

(** Of the rows with one key, the observer sees the same ones in both runs. *)
Lemma seen_with_key (q : policy L) k t1 t2 : similar q t1 t2 ->
  map holder (filter (seen q) (filter (within (Key k)) t1)) =
  map holder (filter (seen q) (filter (within (Key k)) t2)).
Proof.
  induction 1 as [|r ? ? S|r ? ? S|r1 r2 ? ? S ((K & _) & H & _)]; auto; cbn [filter within].
  1, 2: destruct (key r =? k); cbn [filter]; now rewrite ?S.
  rewrite <- K. destruct (key r1 =? k); auto. cbn [filter].
  replace (seen q r2) with (seen q r1) by (unfold seen; now rewrite H).
  rewrite S. cbn [map]. congruence.
Qed.

(** The statement is on a table with policy [p]. The key is looked up in one with policy [q], which
    is the same table or its parent. *)
Variables p q : policy L.
Variable clearance : L.
Hypothesis found_seen : forall h, low (existence p h) = true -> low (existence q h) = true.

Lemma by_key_agree k t1 t2 a b : erase_table q t1 = erase_table q t2 ->
  by_key p clearance t1 k = Some a -> by_key p clearance t2 k = Some b ->
  low (join_all (map (existence p) a)) = true -> a = b.
Proof.
  intros E. pose proof (seen_with_key q k _ _ (erased_similar q _ _ E)) as Same. revert Same.
  rewrite low_join_all. unfold by_key.
  destruct (filter (within (Key k)) t1) as [|r1 [|]], (filter (within (Key k)) t2) as [|r2 [|]];
    try discriminate; cbn [filter]; unfold seen; intros Same [= <-] [= <-] Low; auto;
    try destruct (mem (holder r1) _) eqn:V1; try destruct (mem (holder r2) _) eqn:V2; auto.
  all: try rewrite (found_seen (holder r1)) in Same by (apply Low; now left).
  all: try rewrite (found_seen (holder r2)) in Same by now apply Low, mem_in.
  all: try destruct (low _) in Same; simpl in Same; congruence.
Qed.

Lemma by_keys_agree t1 t2 keys : erase_table q t1 = erase_table q t2 -> forall a b,
  by_keys p clearance t1 keys = Some a -> by_keys p clearance t2 keys = Some b ->
  low (join_all (map (existence p) a)) = true -> a = b.
Proof.
  intros E. induction keys as [|k keys IH]; simpl; [congruence|]. intros a b.
  destruct (by_key _ _ t1 k) eqn:K1, (by_keys _ _ t1 keys), (by_key _ _ t2 k) eqn:K2,
    (by_keys _ _ t2 keys); intros [= <-] [= <-].
  rewrite low_join_all. intros Low.
  f_equal; [apply (by_key_agree k t1 t2)|apply IH]; auto; apply low_join_all; auto using in_or_app.
Qed.

End Bounds.
