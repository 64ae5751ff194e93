(** Termination-insensitive noninterference, and that programs have it if their statements do. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Semantics Erasure Statements.
Import ListNotations.

Section Programs.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.
Variable policies : schema L.

Definition same_tables (db1 db2 : database) := forall t,
  erase_table (policies t) (view policies db1 t) = erase_table (policies t) (view policies db2 t).

Definition same_outcome (o1 o2 : outcome L) :=
  erase_result (fst o1) = erase_result (fst o2) /\ same_tables (snd o1) (snd o2).

Definition unnoticed (db : database) (o : outcome L) :=
  low (snd (fst o)) = false /\ same_tables (snd o) db.

Variable rules : executor L.

(** Equal erased inputs give equal erased results and databases, if both runs end. *)
Definition noninterference := forall code clearance current fuel1 fuel2 env1 env2 db1 db2 o1 o2,
  map erase env1 = map erase env2 -> same_tables db1 db2 ->
  run carried rules fuel1 clearance env1 code current db1 = Some o1 ->
  run carried rules fuel2 clearance env2 code current db2 = Some o2 ->
  same_outcome o1 o2.

Hypothesis rules_quiet : forall clearance env t s current db o,
  low current = false -> rules clearance env t s current db = Some o -> unnoticed db o.

Hypothesis rules_agree : forall clearance env1 env2 t s current db1 db2 o1 o2,
  map erase env1 = map erase env2 -> same_tables db1 db2 ->
  rules clearance env1 t s current db1 = Some o1 ->
  rules clearance env2 t s current db2 = Some o2 -> same_outcome o1 o2.

(** A request that has read what the observer may not changes nothing that the observer sees. *)
Lemma confinement fuel : forall clearance env code current db o, low current = false ->
  run carried rules fuel clearance env code current db = Some o -> unnoticed db o.
Proof.
  induction fuel as [|fuel IH]; [discriminate|]. intros clearance env code current db o High.
  assert (Give : forall v, Some (v, current, db) = Some o -> unnoticed db o) by now intros v [= <-].
  destruct code; cbn [run]; cbv zeta; eauto.
  - destruct (run _ _ _ _ _ code1 _ _) as [[[v raised] next]|] eqn:First; [|discriminate].
    apply IH in First as [Raised D1]; auto. intros Second. apply IH in Second as [? D2]; auto.
    split; auto. intros t. rewrite D2. apply D1.
  - destruct (eval env e); eauto. destruct (l ⊑ clearance); eauto.
    intros [= <-]. split; [simpl; lows|now intro].
  - destruct (current ⊑ l); eauto.
    destruct (run _ _ _ _ _ code _ _) as [[[v inner] next]|] eqn:Inner; intros [= <-].
    apply IH in Inner as [_ D]; auto. now split.
  - destruct (_ && _); eauto.
Qed.

Lemma results_alike v1 v2 (l1 l2 : L) : erase_result (v1, l1) = erase_result (v2, l2) ->
  (low l1 = true /\ l1 = l2 /\ erase v1 = erase v2) \/ (low l1 = false /\ low l2 = false).
Proof.
  unfold erase_result. simpl. destruct (low l1), (low l2); intros [=]; auto.
Qed.

Lemma same_value v1 v2 current db1 db2 : erase v1 = erase v2 -> same_tables db1 db2 ->
  same_outcome (v1, current, db1) (v2, current, db2).
Proof. intros E D. split; auto. unfold erase_result. simpl. now rewrite E. Qed.

Theorem safe_rules : noninterference.
Proof.
  intros code clearance current fuel1. revert code clearance current.
  induction fuel1 as [|fuel1 IH]; [discriminate|].
  intros code clearance current [|fuel2] env1 env2 db1 db2 o1 o2 Env D; [discriminate|].
  pose proof (fun e => eval_alike _ _ e Env) as Eval.
  assert (Give : forall v1 v2, erase v1 = erase v2 -> Some (v1, current, db1) = Some o1 ->
    Some (v2, current, db2) = Some o2 -> same_outcome o1 o2).
  { intros v1 v2 E [= <-] [= <-]. now apply same_value. }
  destruct code; cbn [run]; cbv zeta; eauto.
  - (* Bind *)
    destruct (run _ _ fuel1 _ _ code1 _ _) as [[[v1 l1] next1]|] eqn:R1; [|discriminate].
    destruct (run _ _ fuel2 _ _ code1 _ _) as [[[v2 l2] next2]|] eqn:R2; [|discriminate].
    destruct (IH _ _ _ _ _ _ _ _ _ _ Env D R1 R2) as [R Next].
    apply results_alike in R as [(_ & <- & V)|[H1 H2]].
    + apply IH; auto. simpl. congruence.
    + intros Q1 Q2. apply confinement in Q1 as [Q1 D1], Q2 as [Q2 D2]; auto.
      split; [unfold erase_result; now rewrite Q1, Q2|]. intros t. rewrite D1, D2. apply Next.
  - (* If *) rewrite (number_alike _ _ (Eval e)). eauto.
  - (* Label *) apply Give. destruct (current ⊑ l); simpl; now rewrite ?Eval.
  - (* Unlabel *)
    specialize (Eval e). destruct (eval env1 e), (eval env2 e); try discriminate; eauto.
    injection Eval as <- V. destruct (l ⊑ clearance); eauto. intros [= <-] [= <-].
    destruct (low l) eqn:Low; [now apply same_value|]. split; auto. unfold erase_result. simpl. lows.
  - (* ToLabeled *)
    destruct (current ⊑ l); eauto.
    destruct (run _ _ fuel1 _ _ code _ _) as [[[v1 l1] next1]|] eqn:R1; [|discriminate].
    destruct (run _ _ fuel2 _ _ code _ _) as [[[v2 l2] next2]|] eqn:R2; [|discriminate].
    destruct (IH _ _ _ _ _ _ _ _ _ _ Env D R1 R2) as [R Next].
    intros [= <-] [= <-]. apply same_value; auto. simpl. destruct (low l) eqn:Low; auto. f_equal.
    apply results_alike in R as [(_ & <- & V)|[H1 H2]]; [now destruct (l1 ⊑ l)|].
    destruct (l1 ⊑ l) eqn:F1; [apply low_flows in F1; congruence|].
    destruct (l2 ⊑ l) eqn:F2; [apply low_flows in F2; congruence|auto].
  - (* Narrow *) destruct (_ && _); eauto.
Qed.

End Programs.
