(** The checks of SELECT, INSERT, UPDATE and DELETE are enough. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Erasure Statements.
Import ListNotations.

Section Rules.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.
Variable p : policy L.

Lemma count_alike h1 h2 : Forall2 (both_seen p) h1 h2 -> erase (@count L h1) = erase (count h2).
Proof. intros H. simpl. f_equal. induction H; simpl; auto. Qed.

Lemma erase_listed vs : erase (listed vs) = listed (map erase vs).
Proof. induction vs; simpl; congruence. Qed.

Lemma select_confining : confining p (select p).
Proof. now intro. Qed.

Lemma select_matching : matching p (select p) (select p).
Proof.
  split; auto.
  - intros _ _ r1 r2 A _. apply erase_one; auto. apply A.
  - induction 1 as [|r1 r2 ? ? (_ & (K & W) & O & Cells)]; auto.
    cbn [answer select map listed fold_right erase]. f_equal; auto.
    unfold labeled_row. rewrite !erase_listed, <- K, <- W, <- O. simpl. do 3 f_equal.
    rewrite !map_map. apply map_ext. intros column. simpl.
    destruct (low _) eqn:Low; auto. now rewrite Cells.
Qed.

Lemma delete_confining : confining p (delete p).
Proof.
  intros cause exist r OK High. rewrite erase_unseen; auto.
  apply andb_true_iff in OK as [Cause Exist]. apply andb_false_iff in High as [High|High].
  - exact (high_joined _ Deleting _ Cause High).
  - exact (high_flows _ _ Exist High).
Qed.

Lemma delete_matching : matching p (delete p) (delete p).
Proof.
  split; [|auto|apply count_alike]. intros ? ? r1 r2 (_ & O & _). simpl. now rewrite O.
Qed.

Definition sources_alike (v1 v2 : nat -> option (source (L * nat))) := forall column,
  match v1 column, v2 column with
  | Some (Given a), Some (Given b) => bound_alike a b
  | Some (Copied a), Some (Copied b) => a = b
  | None, None => True
  | _, _ => False
  end.

(** Whoever sees a row sees its dependencies. *)
Hypothesis dependency_seen : forall o, low (existence p o) = true -> low (dependency p o) = true.

Lemma update_confining keeps o values : confining p (update carried p keeps o values).
Proof.
  intros cause exist r OK High. simpl in *. rewrite andb_true_iff, forallb_forall in OK.
  destruct OK as [Moves Columns].
  assert (Guard : forall l target, seen p r = true -> (cause ⊔ l) ⊑ target = true ->
    exist ⊑ (target ⊔ existence p (holder r)) = true -> low target = false).
  { unfold seen. intros l target S F1 F2. destruct (low target) eqn:T; auto.
    apply low_flows in F1, F2; lows. apply andb_true_iff in F1. destruct F1. lows. }
  destruct o as [[o h]|].
  - rewrite !andb_true_iff in Moves. destruct Moves as [[[[F1 F2] _] Relabel] _].
    destruct (seen p r) eqn:S.
    + pose proof (Guard _ _ eq_refl F1 F2).
      apply dependency_seen, (low_joined _ Updating) in S. congruence.
    + rewrite !erase_unseen; auto. exact (high_flows _ _ Relabel S).
  - symmetry. apply erase_one; auto. intros S. repeat split. intros column Low.
    apply (low_joined _ Updating) in Low.
    unfold get at 2. simpl. destruct (column <? width p) eqn:W; [|unfold get; now rewrite W].
    apply in_columns, Columns in W. unfold assigned in *.
    destruct (values column) as [[[]|]|]; auto; rewrite !andb_true_iff in W;
      destruct W as [[F1 F2] _]; rewrite (Guard _ _ S F1 F2) in Low; discriminate.
Qed.

Lemma forallb_ext {A} (f g : A -> bool) xs : (forall x, f x = g x) -> forallb f xs = forallb g xs.
Proof. intros E. induction xs; simpl; congruence. Qed.

Lemma update_matching keeps o v1 v2 :
  sources_alike v1 v2 -> matching p (update carried p keeps o v1) (update carried p keeps o v2).
Proof.
  intros V. split; [| |apply count_alike].
  - intros cause exist r1 r2 (_ & O & _). simpl. unfold assigned. rewrite <- O. f_equal.
    apply forallb_ext. intros column. specialize (V column).
    destruct (v1 column) as [[[]|]|], (v2 column) as [[[]|]|]; try tauto; try now subst.
    destruct V as [V _]. simpl in V. now subst.
  - intros cause exist r1 r2 ((K & Own) & O & Cells) OK. simpl in *.
    rewrite andb_true_iff, forallb_forall in OK. destruct OK as [_ Columns].
    apply erase_one; simpl; [now rewrite O|]. intros _.
    repeat split; simpl; [auto|now rewrite Own|now rewrite O|].
    intros column Low. unfold get at 1 3. simpl. destruct (column <? width p) eqn:W; auto.
    apply in_columns, Columns in W. specialize (V column). unfold assigned in *.
    assert (Source : forall l a b c,
      a && ((cause ⊔ carried l) ⊑ cell_in p Updating column c && b) = true ->
      low (cell p column c) = true -> low l = true).
    { intros l a b c F T. rewrite !andb_true_iff in F. destruct F as (_ & F & _).
      apply (low_joined _ Updating) in T.
      apply low_flows in F; auto. autorewrite with low in F. now apply andb_true_iff in F. }
    destruct (v1 column) as [[[]|]|], (v2 column) as [[[]|]|]; try tauto.
    + apply V. destruct o as [[]|]; eapply Source; eauto.
    + subst. apply Cells. destruct o as [[]|]; eapply Source; eauto.
    + apply Cells. destruct o as [[]|]; eauto using low_flows.
Qed.

Lemma insert_quiet clearance current k o h values rows :
  low current = false \/ (low (fst o) = false /\ fst o ⊑ clearance = true) ->
  quiet p rows (insert carried p clearance current k o h values rows).
Proof.
  intros High. unfold insert. cbv zeta.
  assert (Raised : low (current ⊔ carried (fst o)) = false) by (destruct High as [|[]]; lows).
  destruct (fst o ⊑ clearance); simpl; [|split; intuition discriminate].
  destruct (_ ⊑ existence_in p _ _) eqn:F; simpl; [destruct (_ && _)|]; split; auto. simpl.
  rewrite erase_table_app, erase_unseen, app_nil_r; auto. exact (high_joined _ Inserting _ F Raised).
Qed.

Definition values_alike (v1 v2 : nat -> option (L * nat)) := forall column,
  match v1 column, v2 column with
  | Some a, Some b => bound_alike a b
  | None, None => True
  | _, _ => False
  end.

Lemma insert_agree clearance current k o1 o2 h1 h2 v1 v2 t1 t2 :
  bound_alike o1 o2 -> (low (fst o1) = true -> h1 = h2) ->
  values_alike v1 v2 -> erase_table p t1 = erase_table p t2 ->
  agree p (insert carried p clearance current k o1 h1 v1 t1)
          (insert carried p clearance current k o2 h2 v2 t2).
Proof.
  destruct o1 as [l o], o2 as [l2 o2]. intros [Same O] H V E. simpl in Same, O, H. subst l2.
  destruct (l ⊑ clearance) eqn:Cleared; [|unfold insert; simpl; now rewrite Cleared].
  destruct (low l) eqn:Low; [|apply (quiet_agree p t1 t2); auto using insert_quiet].
  rewrite <- O, <- H by auto. unfold insert. simpl. rewrite Cleared. simpl.
  set (fits := fun (v : nat -> option (L * nat)) column => match v column with
    | Some (own, _) => (current ⊔ carried l ⊔ carried own) ⊑ cell_in p Inserting column h1
    | None => true end).
  fold (fits v1) (fits v2). rewrite (forallb_ext (fits v2) (fits v1)).
  2: { intros column. specialize (V column). unfold fits.
       destruct (v1 column) as [[]|], (v2 column) as [[]|]; try tauto.
       destruct V as [V _]. simpl in V. now subst. }
  destruct (_ && _ && _) eqn:OK; split; auto. simpl. rewrite !erase_table_app. f_equal; auto.
  rewrite andb_true_iff, forallb_forall in OK. destruct OK as [_ Columns].
  apply erase_one; auto. intros _. repeat split. intros column Cell. unfold get. simpl in *.
  destruct (column <? width p) eqn:W; auto. apply in_columns, Columns in W.
  specialize (V column). unfold fits in W.
  destruct (v1 column) as [[]|], (v2 column) as [[]|]; try tauto. apply V.
  apply (low_joined _ Inserting) in Cell.
  apply low_flows in W; auto. autorewrite with low in W. now apply andb_true_iff in W.
Qed.

End Rules.
