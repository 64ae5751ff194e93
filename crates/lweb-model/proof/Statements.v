(** Each statement leaks nothing: neither in what it returns, nor in the table that it leaves. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Erasure.
Import ListNotations.

#[export] Hint Rewrite @low_join @low_carried @low_bottom : low.

(** Settles a goal about which labels are low, from what is known of their parts. *)
Ltac lows :=
  autorewrite with low in *;
  repeat match goal with H : low _ = _ |- _ => rewrite H in * end;
  repeat (rewrite ?andb_false_r, ?andb_true_r in *; simpl in *); auto; try discriminate.

Section Statements.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.
Variable p : policy L.

Definition agree (s1 s2 : step L) :=
  erase_result (fst s1) = erase_result (fst s2) /\ erase_table p (snd s1) = erase_table p (snd s2).

(** A step that the observer cannot notice. *)
Definition quiet (rows : list row) (s : step L) :=
  low (snd (fst s)) = false /\ erase_table p (snd s) = erase_table p rows.

Lemma quiet_agree a b s1 s2 :
  erase_table p a = erase_table p b -> quiet a s1 -> quiet b s2 -> agree s1 s2.
Proof. intros E [H1 T1] [H2 T2]. unfold agree, erase_result. rewrite H1, H2. split; congruence. Qed.

(** Under an influence that the observer does not see, an action changes nothing that it does. *)
Definition confining (a : action L) := forall cause exist r,
  allowed a cause exist r = true -> low cause && low exist = false ->
  erase_table p (after a r) = erase_table p [r].

(** Two actions that differ only in what the observer does not see. *)
Record matching (a1 a2 : action L) : Prop := {
  same_verdict : forall cause exist r1 r2,
    alike p r1 r2 -> allowed a1 cause exist r1 = allowed a2 cause exist r2;
  same_change : forall cause exist r1 r2, alike p r1 r2 -> allowed a1 cause exist r1 = true ->
    erase_table p (after a1 r1) = erase_table p (after a2 r2);
  same_answer : forall h1 h2,
    Forall2 (both_seen p) h1 h2 -> erase (answer a1 h1) = erase (answer a2 h2)
}.

Lemma mem_in n ns : mem n ns = true <-> In n ns.
Proof.
  unfold mem. rewrite existsb_exists. split.
  - intros (x & I & E). apply Nat.eqb_eq in E. now subst.
  - exists n. auto using Nat.eqb_refl.
Qed.

Lemma change_quiet (a : action L) cause exist (f : row -> bool) rows :
  confining a -> low cause && low exist = false ->
  forallb (allowed a cause exist) (filter f rows) = true ->
  erase_table p (flat_map (fun r => if f r then after a r else [r]) rows) = erase_table p rows.
Proof.
  intros C High. induction rows as [|r rows IH]; auto.
  cbn [flat_map filter]. change (r :: rows) with ([r] ++ rows). rewrite !erase_table_app.
  destruct (f r); cbn [forallb]; rewrite ?andb_true_iff; intros A.
  - destruct A. f_equal; eauto.
  - f_equal; auto.
Qed.

Lemma change_alike (a1 a2 : action L) cause exist f t1 t2 :
  matching a1 a2 -> public p f -> similar p t1 t2 ->
  forallb (allowed a1 cause exist) (filter f t1) = true ->
  erase_table p (flat_map (fun r => if f r then after a1 r else [r]) t1) =
  erase_table p (flat_map (fun r => if f r then after a2 r else [r]) t2).
Proof.
  intros M [Hidden Same]. induction 1 as [|r ? ? S|r ? ? S|r1 r2 ? ? S A]; auto;
    cbn [flat_map filter]; rewrite !erase_table_app.
  1, 2: rewrite (Hidden r S), (erase_unseen p r S); auto.
  rewrite <- (Same r1 r2 A). destruct (f r1); cbn [forallb]; rewrite ?andb_true_iff; intros OK.
  - destruct OK. f_equal; eauto using same_change.
  - f_equal; auto. apply erase_one; auto. apply A.
Qed.

Lemma examine_quiet clearance current w args a os rows :
  confining a -> low current && low (join_all (map (existence p) os)) = false ->
  quiet rows (examine carried p clearance current w args a os rows).
Proof.
  intros C High. unfold examine, quiet. cbv zeta.
  destruct (negb _); [|destruct (forallb _ _) eqn:OK]; cbn [fst snd];
    apply andb_false_iff in High; split; auto; try (destruct High; lows; fail).
  eapply change_quiet; eauto. destruct High; lows.
Qed.

Lemma examine_agree clearance current w args a1 a2 os t1 t2 :
  confining a1 -> confining a2 -> matching a1 a2 -> erase_table p t1 = erase_table p t2 ->
  low (join_all (map (existence p) os)) = true ->
  agree (examine carried p clearance current w args a1 os t1)
        (examine carried p clearance current w args a2 os t2).
Proof.
  intros C1 C2 M E Exist. pose proof (erased_similar p _ _ E) as Sim.
  rewrite low_join_all in Exist. unfold examine. cbv zeta.
  set (examined := fun r => mem (holder r) os && within (confined w) r).
  set (of_row := fun r => join_all (map (fun column => cell p column (holder r)) (reads w))).
  assert (Public : public p examined).
  { split; unfold examined.
    - intros r S. destruct (mem _ _) eqn:I; auto. apply mem_in, Exist in I. unfold seen in S. congruence.
    - intros r1 r2 ((K & W) & O & _). unfold within. now rewrite K, W, O. }
  (* Which cells are read, and so their label, depends only on what the observer sees. *)
  replace (map of_row (filter examined t2)) with (map of_row (filter examined t1)).
  2: { induction (filter_alike p _ _ _ Public Sim) as [|r1 r2 ? ? (_ & _ & O & _)]; simpl; auto.
       f_equal; auto. unfold of_row. now rewrite O. }
  set (read := join_all (map of_row (filter examined t1))).
  set (exist := carried (join_all (map (existence p) os))).
  destruct (negb _); [now split|].
  destruct (low read) eqn:Read.
  2: { apply (quiet_agree t1 t2); auto; destruct (forallb _ _) eqn:OK; split; cbn [fst snd]; auto;
       try (eapply change_quiet; eauto); lows. }
  (* Every examined row of either run has only low cells in the predicate. *)
  set (tests := fun r : row => test w (args ++ key r :: owner r :: map (get p r) (reads w))).
  set (matches := fun r => examined r && low (of_row r) && tests r).
  assert (Low1 : forall r, In r t1 -> examined r = true -> low (of_row r) = true).
  { intros r I X. eapply low_join_all in Read; eauto. now apply filter_In. }
  assert (Low2 : forall r, In r t2 -> examined r = true -> low (of_row r) = true).
  { intros r I X. assert (I2 : In r (filter examined t2)) by now apply filter_In.
    unfold read in Read. rewrite low_join_all in Read. revert Read I2.
    induction (filter_alike p _ _ _ Public Sim) as [|r1 r2 ? ? (_ & _ & O & _)]; simpl; [tauto|].
    intros Read [<-|I2]; auto. unfold of_row. rewrite <- O. apply (Read r1); auto. }
  assert (Matches : public p matches).
  { destruct Public as [Hidden Same]. split; unfold matches.
    - intros r S. now rewrite Hidden.
    - intros r1 r2 A. rewrite (Same r1 r2 A). destruct A as ((K & W) & O & Cells).
      unfold of_row, tests. rewrite <- K, <- W, <- O.
      destruct (low (join_all _)) eqn:Low; [|now rewrite !andb_false_r].
      do 5 f_equal. apply map_ext_in. intros column I. apply Cells.
      revert column I. now apply low_join_all. }
  assert (Ext : forall t, (forall r, In r t -> examined r = true -> low (of_row r) = true) ->
    filter (fun r => examined r && tests r) t = filter matches t /\
    forall a : action L, flat_map (fun r => if examined r && tests r then after a r else [r]) t =
                         flat_map (fun r => if matches r then after a r else [r]) t).
  { intros t Low.
    assert (X : forall r, In r t -> examined r && tests r = matches r).
    { intros r I. unfold matches. destruct (examined r) eqn:X; auto. now rewrite Low. }
    split; [now apply filter_ext_in|]. intros a. rewrite !flat_map_concat_map. f_equal.
    apply map_ext_in. intros r I. now rewrite X. }
  destruct (Ext t1 Low1) as [F1 G1], (Ext t2 Low2) as [F2 G2].
  unfold examined, tests in F1, F2, G1, G2. rewrite F1, F2, G1, G2. clear F1 F2 G1 G2.
  pose proof (filter_alike p _ _ _ Matches Sim) as Hits.
  replace (forallb (allowed a2 _ _) _)
    with (forallb (allowed a1 (current ⊔ carried read) exist) (filter matches t1)).
  2: { induction Hits as [|r1 r2 ? ? [_ A]]; simpl; auto. f_equal; auto using same_verdict. }
  destruct (forallb _ _) eqn:OK; split; auto; cbn [fst snd].
  - unfold erase_result. cbn [fst snd]. now rewrite (same_answer _ _ M _ _ Hits).
  - eapply change_alike; eauto.
Qed.

(** A bound that the observer sees in one run is the bound of the other run too. *)
Definition same_bound (os1 os2 : option (list nat)) := forall a b, os1 = Some a -> os2 = Some b ->
  low (join_all (map (existence p) a)) = true \/ low (join_all (map (existence p) b)) = true ->
  a = b.

Lemma scan_quiet clearance current given w args a os rows s :
  confining a -> low current = false ->
  scan carried p clearance current given w args a os rows = Some s -> quiet rows s.
Proof.
  unfold scan. intros C High. destruct (negb _); [now intros [= <-]|].
  destruct os; intros [= <-]. apply examine_quiet; auto. lows.
Qed.

Lemma scan_agree clearance current given w args a1 a2 os1 os2 t1 t2 s1 s2 :
  confining a1 -> confining a2 -> (low given = true -> matching a1 a2) ->
  same_bound os1 os2 -> erase_table p t1 = erase_table p t2 ->
  scan carried p clearance current given w args a1 os1 t1 = Some s1 ->
  scan carried p clearance current given w args a2 os2 t2 = Some s2 -> agree s1 s2.
Proof.
  unfold scan. intros C1 C2 M Bound E. destruct (negb _); [now intros [= <-] [= <-]|].
  destruct os1 as [os1|], os2 as [os2|]; intros [= <-] [= <-].
  destruct (low given) eqn:Given.
  2: apply (quiet_agree t1 t2); auto; apply examine_quiet; auto; lows.
  destruct (low (join_all (map (existence p) os1))) eqn:Low1.
  { rewrite <- (Bound os1 os2) by auto. apply examine_agree; auto. }
  destruct (low (join_all (map (existence p) os2))) eqn:Low2.
  { rewrite (Bound os1 os2) in Low1 by auto. congruence. }
  apply (quiet_agree t1 t2); auto; apply examine_quiet; auto; lows.
Qed.

End Statements.
