(** A write to one table shows the observer nothing new in the tables that are linked to it. *)

From Coq Require Import Arith Bool List Lia.
From Lweb Require Import Lattice Calculus Semantics Erasure Statements Bounds.
Import ListNotations.

Section Links.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.
Variable policies : schema L.
Hypothesis paths_agree : well_formed policies.

Notation view := (view policies).
Notation path_of t := (path (policies t)).
Let erased (db : database) (t : nat) := erase_table (policies t) (view db t).

Lemma paths_shorten tables : forall t u,
  path_of t = tables -> In u tables -> length (path_of u) < length tables.
Proof.
  induction tables as [|parent rest IH]; simpl; [tauto|]. intros t u Path.
  apply paths_agree in Path as [_ Path]. intros [<-|I]; [rewrite Path; lia|].
  specialize (IH _ _ Path I). lia.
Qed.

Lemma no_cycle t : ~ In t (path_of t).
Proof. intros I. apply (paths_shorten _ t t eq_refl) in I. lia. Qed.

Lemma follow_elsewhere db t rows tables :
  ~ In t tables -> forall o, follow (replace db t rows) tables o = follow db tables o.
Proof.
  induction tables as [|parent rest IH]; simpl; auto. intros Off o. unfold replace at 1.
  destruct (Nat.eqb_spec parent t); [tauto|]. destruct (with_key _ _); auto.
Qed.

Lemma with_key_rows k rows :
  with_key k (map as_stored rows) = map as_stored (filter (within (Key k)) rows).
Proof. induction rows as [|r]; simpl; auto. destruct (key r =? k); simpl; now f_equal. Qed.

Lemma stored_view db t : map as_stored (view db t) = db t.
Proof. unfold Semantics.view. rewrite map_map. apply map_id. Qed.

(** A row whose holder is the one that its owner leads to. *)
Definition placed (db : database) (t : nat) (r : row) := holder r = follow db (path_of t) (owner r).

Lemma view_placed db t r : In r (view db t) -> placed db t r.
Proof. intros I. apply in_map_iff in I as (s & <- & _). reflexivity. Qed.

Lemma follow_view db parent k : follow db (parent :: path_of parent) k =
  match filter (within (Key k)) (view db parent) with r :: _ => holder r | [] => 0 end.
Proof.
  cbn [follow]. rewrite <- (stored_view db parent), with_key_rows.
  destruct (filter _ _) as [|r] eqn:Found; auto. symmetry. apply view_placed.
  eapply filter_In. rewrite Found. now left.
Qed.

(** A link that leads to a holder whose parent rows the observer sees leads there in both runs. *)
Lemma follow_agree db1 db2 t parent rest k :
  path_of t = parent :: rest -> erased db1 parent = erased db2 parent ->
  low (existence (policies parent) (follow db1 (path_of t) k)) = true ->
  low (existence (policies parent) (follow db2 (path_of t) k)) = true ->
  follow db1 (path_of t) k = follow db2 (path_of t) k.
Proof.
  intros Path E. rewrite Path. apply paths_agree in Path as [_ <-]. rewrite !follow_view.
  pose proof (seen_with_key _ k _ _ (erased_similar _ _ _ E)) as Same. revert Same.
  destruct (filter _ (view db1 parent)), (filter _ (view db2 parent)); auto; cbn [filter];
    unfold seen; intros Same Low1 Low2; rewrite ?Low1, ?Low2 in Same; now inversion Same.
Qed.

(** What a statement leaves in its own table: each row that stays has its holder still, or one under
    which the rows that link to it have the same labels. *)
Definition orderly (db : database) (t : nat) (rows : list row) :=
  (forall r, In r rows -> placed db t r) /\
  forall k old new, filter (within (Key k)) (view db t) = [old] ->
    filter (within (Key k)) rows = [new] ->
    holder old = holder new \/ keeps_labels policies t (holder old) (holder new) = true.

Section Write.
Variables (db : database) (t : nat) (rows : list row).
Hypothesis Orderly : orderly db t rows.
Hypothesis Keys : keys_hold policies db t (map as_stored rows) = true.

Lemma view_written : view (replace db t rows) t = rows.
Proof.
  unfold Semantics.view. unfold replace at 2. rewrite Nat.eqb_refl, map_map.
  rewrite <- (map_id rows) at 2. apply map_ext_in. intros r I.
  rewrite follow_elsewhere by apply no_cycle. rewrite <- (proj1 Orderly r I). now destruct r.
Qed.

Lemma follow_written tables : forall u child, path_of u = tables -> In child (db u) ->
  let old := follow db tables (owner child) in
  let new := follow (replace db t rows) tables (owner child) in
  old = new \/ (In t tables /\ keeps_labels policies t old new = true).
Proof.
  induction tables as [|parent rest IH]; [now left|]. intros u child Path Child.
  destruct (paths_agree _ _ _ Path) as [Listed Rest]. destruct (Nat.eq_dec parent t) as [->|Other].
  - cbv zeta. rewrite <- Rest, !follow_view, view_written.
    unfold keys_hold in Keys. rewrite forallb_forall in Keys.
    assert (Holds := Keys u ltac:(apply in_seq; lia)).
    rewrite Path, Nat.eqb_refl in Holds. cbn [implb] in Holds. rewrite forallb_forall in Holds.
    specialize (Holds _ Child). rewrite <- (stored_view db t), !with_key_rows in Holds.
    destruct (filter _ (view db t)) as [|old [|]] eqn:Old, (filter _ rows) as [|new [|]] eqn:New;
      try discriminate; auto.
    destruct (proj2 Orderly _ _ _ Old New); simpl; auto.
  - simpl. unfold replace at 1 3. apply Nat.eqb_neq in Other. rewrite Other.
    destruct (with_key _ _) as [|s] eqn:Found; auto.
    destruct (IH parent s Rest); [|tauto..]. eapply filter_In.
    unfold with_key in Found. rewrite Found. now left.
Qed.

Lemma same_labels_low p h1 h2 : same_labels p h1 h2 = true ->
  low (existence p h1) = low (existence p h2) /\
  forall column, In column (columns p) -> low (cell p column h1) = low (cell p column h2).
Proof.
  assert (Same : forall a b : L, a ⊑ b && b ⊑ a = true -> low a = low b).
  { intros a b [F1 F2]%andb_true_iff. apply eq_true_iff_eq. split; now apply low_flows. }
  unfold same_labels. rewrite forallb_forall. intros All.
  assert (Each : forall op, low (existence_in p op h1) = low (existence_in p op h2) /\ forall c,
    In c (columns p) -> low (cell_in p op c h1) = low (cell_in p op c h2)).
  { intros op. specialize (All op ltac:(destruct op; simpl; auto)).
    apply andb_true_iff in All as [[Row _]%andb_true_iff Cells]. rewrite forallb_forall in Cells.
    auto. }
  unfold existence, cell, joined. split; [|intros column I]; rewrite !low_join.
  - now rewrite !(fun op => proj1 (Each op)).
  - now rewrite !(fun op => proj2 (Each op) column I).
Qed.

(** Apart from their holders, the observer sees the rows of every other table as it did. *)
Lemma others_unchanged u : u <> t -> map snd (erased (replace db t rows) u) = map snd (erased db u).
Proof.
  intros Other%Nat.eqb_neq. unfold erased, Semantics.view. unfold replace at 2. rewrite Other.
  pose proof (fun child => follow_written _ u child eq_refl) as Each. revert Each.
  induction (db u) as [|child children IH]; auto. intros Each. cbn [map].
  change (?r :: map ?f children) with ([r] ++ map f children).
  rewrite !erase_table_app, !map_app. f_equal; [|apply IH; intros; apply Each; now right].
  destruct (Each child (or_introl eq_refl)) as [<-|[Through Keeps]]; auto.
  assert (Listed : u < tables policies).
  { destruct (path_of u) eqn:Path; [easy|]. now apply paths_agree in Path. }
  unfold keeps_labels in Keeps. rewrite forallb_forall in Keeps.
  specialize (Keeps u ltac:(apply in_seq; lia)). apply mem_in in Through. rewrite Through in Keeps.
  apply same_labels_low in Keeps as [Row Cells].
  unfold erase_table, seen. cbn [filter holder]. rewrite Row. destruct (low _) in |- *; auto.
  simpl. do 2 f_equal. apply map_ext_in. intros column I. now rewrite Cells.
Qed.

End Write.

(** Whoever sees a row sees its parent. *)
Hypothesis parent_seen : forall t parent rest, path_of t = parent :: rest ->
  forall h, low (existence (policies t) h) = true -> low (existence (policies parent) h) = true.

Lemma holders_known db1 db2 t :
  (forall k, low (existence (policies t) (follow db1 (path_of t) k)) = true ->
    low (existence (policies t) (follow db2 (path_of t) k)) = true ->
    follow db1 (path_of t) k = follow db2 (path_of t) k) ->
  map snd (erased db1 t) = map snd (erased db2 t) -> erased db1 t = erased db2 t.
Proof.
  intros Known. unfold erased, erase_table.
  assert (Each : forall db, Forall (fun r => placed db t r /\ seen (policies t) r = true)
                                   (filter (seen (policies t)) (view db t))).
  { intros db. apply Forall_forall. intros r [I S]%filter_In. auto using view_placed. }
  generalize (Each db2). generalize (filter (seen (policies t)) (view db2 t)).
  induction (Each db1) as [|r1 ? [P1 S1] _ IH]; intros ? [|r2 ? [P2 S2] Rest]; try easy.
  intros [= K O C Others]. cbn [map]. f_equal; auto.
  unfold erase_row. f_equal; [|congruence]. unfold seen, placed in *.
  rewrite P1 in S1 |- *. rewrite P2, <- O in S2 |- *. auto.
Qed.

(** So the holders of the rows that it sees follow from the rest of what it sees. *)
Lemma holders_follow db1 db2 : (forall t, map snd (erased db1 t) = map snd (erased db2 t)) ->
  forall t, erased db1 t = erased db2 t.
Proof.
  intros Same t. remember (path_of t) as tables eqn:Path. symmetry in Path. revert t Path.
  induction tables as [|parent rest IH]; intros t Path; apply holders_known; auto; intros k.
  - now rewrite Path.
  - intros Low1 Low2. apply (follow_agree _ _ _ _ _ _ Path); eauto.
    apply IH. now apply paths_agree in Path.
Qed.

End Links.
