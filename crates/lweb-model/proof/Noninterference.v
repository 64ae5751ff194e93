(** Termination-insensitive noninterference, over any lattice. The theorems are at the end. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Erasure Statements Rules.
Import ListNotations.

Section Programs.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.
Variable policies : nat -> policy L.

Definition same_tables (db1 db2 : database) :=
  forall t, erase_table (policies t) (db1 t) = erase_table (policies t) (db2 t).

Definition same_outcome (o1 o2 : outcome L) :=
  erase_result (fst o1) = erase_result (fst o2) /\ same_tables (snd o1) (snd o2).

(** Equal erased inputs give equal erased results and databases, if both runs end. *)
Definition noninterference := forall code clearance current fuel1 fuel2 env1 env2 db1 db2 o1 o2,
  map erase env1 = map erase env2 -> same_tables db1 db2 ->
  run carried policies fuel1 clearance env1 code current db1 = Some o1 ->
  run carried policies fuel2 clearance env2 code current db2 = Some o2 ->
  same_outcome o1 o2.

Hypothesis dependency_seen : forall t o,
  low (existence (policies t) o) = true -> low (dependency (policies t) o) = true.

Definition unnoticed (db : database) (o : outcome L) :=
  low (snd (fst o)) = false /\ same_tables (snd o) db.

Lemma store_quiet db t s : quiet (policies t) (db t) s -> unnoticed db (store db t s).
Proof.
  intros [High E]. split; auto. intros other. simpl. destruct (Nat.eqb_spec other t); now subst.
Qed.

Lemma store_agree db1 db2 t s1 s2 : same_tables db1 db2 -> agree (policies t) s1 s2 ->
  same_outcome (store db1 t s1) (store db2 t s2).
Proof.
  intros D [R E]. split; auto. intros other. simpl. destruct (Nat.eqb_spec other t); now subst.
Qed.

(** A request that has read what the observer may not changes nothing that the observer sees. *)
Lemma confinement fuel : forall clearance env code current db o, low current = false ->
  run carried policies fuel clearance env code current db = Some o -> unnoticed db o.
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
  - destruct (scan _ _ _ _ _ _ _ _ _) eqn:S; intros [= <-].
    eauto using store_quiet, scan_quiet, select_confining.
  - intros [= <-]. auto using store_quiet, insert_quiet.
  - destruct (scan _ _ _ _ _ _ _ _ _) eqn:S; intros [= <-].
    eauto 6 using store_quiet, scan_quiet, update_confining.
  - destruct (scan _ _ _ _ _ _ _ _ _) eqn:S; intros [= <-].
    eauto using store_quiet, scan_quiet, delete_confining.
Qed.

Lemma results_alike v1 v2 (l1 l2 : L) : erase_result (v1, l1) = erase_result (v2, l2) ->
  (low l1 = true /\ l1 = l2 /\ erase v1 = erase v2) \/ (low l1 = false /\ low l2 = false).
Proof.
  unfold erase_result. simpl. destruct (low l1), (low l2); intros [=]; auto.
Qed.

Lemma same_value v1 v2 current db1 db2 : erase v1 = erase v2 -> same_tables db1 db2 ->
  same_outcome (v1, current, db1) (v2, current, db2).
Proof. intros E D. split; auto. unfold erase_result. simpl. now rewrite E. Qed.

Theorem any_observer : noninterference.
Proof.
  intros code clearance current fuel1. revert code clearance current.
  induction fuel1 as [|fuel1 IH]; [discriminate|].
  intros code clearance current [|fuel2] env1 env2 db1 db2 o1 o2 Env D; [discriminate|].
  pose proof (fun e => eval_alike _ _ e Env) as Eval.
  assert (Args : forall es, map (fun e => number (eval env2 e)) es = map (fun e => number (eval env1 e)) es).
  { intros es. apply map_ext. auto using number_alike. }
  assert (Give : forall v1 v2, erase v1 = erase v2 -> Some (v1, current, db1) = Some o1 ->
    Some (v2, current, db2) = Some o2 -> same_outcome o1 o2).
  { intros v1 v2 E [= <-] [= <-]. now apply same_value. }
  destruct code; cbn [run]; cbv zeta; rewrite ?Args; eauto.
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
  - (* Select *)
    destruct (scan _ _ _ _ _ _ _ _ (db1 t)) eqn:S1, (scan _ _ _ _ _ _ _ _ (db2 t)) eqn:S2;
      intros [= <-] [= <-].
    apply store_agree; auto. eapply scan_agree; eauto using select_confining, select_matching.
  - (* Insert *)
    intros [= <-] [= <-]. apply store_agree, insert_agree; auto using bind_alike.
    intros column. unfold given_values. destruct (find column values); simpl; auto using bind_alike.
  - (* Update *)
    assert (Sources : sources_alike (sources env1 values) (sources env2 values)).
    { intros column. unfold sources. destruct (find column values) as [[]|]; simpl; auto using bind_alike. }
    destruct owner as [e|]; cbn [option_map].
    1: destruct (bind_alike _ _ (Eval e)) as [Same Owner];
       destruct (bind (eval env1 e)), (bind (eval env2 e)); simpl in Same, Owner; subst; cbn [snd].
    all: destruct (scan _ _ _ _ _ _ _ _ (db1 t)) eqn:S1, (scan _ _ _ _ _ _ _ _ (db2 t)) eqn:S2;
      intros [= <-] [= <-]; apply store_agree; auto;
      refine (scan_agree _ _ _ _ _ _ _ _ _ _ _ _ _ _ _ (D t) S1 S2); eauto using update_confining;
      intros Low; rewrite ?Owner by auto; now apply update_matching.
  - (* Delete *)
    destruct (scan _ _ _ _ _ _ _ _ (db1 t)) eqn:S1, (scan _ _ _ _ _ _ _ _ (db2 t)) eqn:S2;
      intros [= <-] [= <-].
    apply store_agree; auto. eapply scan_agree; eauto using delete_confining, delete_matching.
Qed.

End Programs.

Section Theorems.
Variables S I : Lattice.
Variable policies : nat -> policy (halves S I).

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

(** In either mode, nothing that a reader sees depends on anything more secret. *)
Theorem secrecy (m : mode) (level : S) :
  (forall t o, fst (dependency (policies t) o) ⊑ fst (existence (policies t) o) = true) ->
  noninterference (observer := reader m level) policies.
Proof. intros Valid. apply any_observer. intros t o. apply flows_trans, Valid. Qed.

(** In strict mode, nothing that is trusted depends on anything less trusted. *)
Theorem integrity (level : I) :
  (forall t o, snd (dependency (policies t) o) ⊑ snd (existence (policies t) o) = true) ->
  noninterference (observer := truster level) policies.
Proof. intros Valid. apply any_observer. intros t o. apply flows_trans, Valid. Qed.

End Theorems.
