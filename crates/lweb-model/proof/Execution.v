(** Each statement leaks nothing from the whole database, and so no program does. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus Semantics Erasure Statements Rules Bounds Links Programs.
Import ListNotations.

Section Execution.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.
Variable policies : schema L.

Notation view := (view policies).
Notation path_of t := (path (policies t)).
Notation attempt := (attempt carried policies).
Notation execute := (execute carried policies).

Definition stays (db : database) (t : nat) (old new : row) :=
  key new = key old /\ placed policies db t new /\
  (holder old = holder new \/ keeps_labels policies t (holder old) (holder new) = true).

Lemma all_stay db t rows :
  (forall new, In new rows -> exists old, In old (view db t) /\ stays db t old new) ->
  orderly policies db t rows.
Proof.
  intros From. split; [intros r (? & _ & _ & ? & _)%From; auto|]. intros k old new Old New.
  assert (Found : In new (filter (within (Key k)) rows)) by (rewrite New; now left).
  apply filter_In in Found as [(r & I & K & _ & Kept)%From Has].
  assert (Only : In r [old]) by (rewrite <- Old; apply filter_In; simpl in *; now rewrite <- K).
  now destruct Only as [->|[]].
Qed.

Lemma untouched db t r : In r (view db t) -> exists old, In old (view db t) /\ stays db t old r.
Proof. exists r. repeat split; auto. now apply view_placed. Qed.

Lemma scan_orderly db t clearance current given w args a os s :
  (forall cause exist old new, placed policies db t old -> allowed a cause exist old = true ->
    In new (after a old) -> stays db t old new) ->
  scan carried (policies t) clearance current given w args a os (view db t) = Some s ->
  orderly policies db t (snd s).
Proof.
  intros Stays Scan. apply all_stay. revert Scan. unfold scan, examine. cbv zeta.
  destruct (negb _); [intros [= <-]; apply untouched|]. destruct os; intros [= <-].
  destruct (negb _); [apply untouched|]. destruct (forallb _ _) eqn:OK; [|apply untouched].
  rewrite forallb_forall in OK. intros new (old & I & After)%in_flat_map.
  destruct (_ && _) eqn:Matches in After; [|destruct After as [<-|[]]; now apply untouched].
  exists old. split; auto. eapply Stays; auto using view_placed. now apply OK, filter_In.
Qed.

Lemma attempt_orderly clearance env t s current db result :
  attempt clearance env t s current db = Some result -> orderly policies db t (snd result).
Proof.
  destruct s as [w|k e values|w [e|] values|w]; unfold Semantics.attempt; cbv zeta;
    try (apply scan_orderly; intros cause exist old new Placed OK; simpl; [intros [<-|[]]]);
    try now (repeat split; auto).
  - intros [= <-]. unfold insert. cbv zeta.
    destruct (negb _); [|destruct (_ && _)]; try apply all_stay, untouched. split; cbn [snd].
    + intros r [I|[<-|[]]]%in_app_or; [now apply view_placed|reflexivity].
    + intros sought old new Old. rewrite filter_app, Old. intros [= -> _]. now left.
  - simpl in OK. rewrite !andb_true_iff in OK. repeat split. right. apply OK.
  - now apply scan_orderly.
Qed.

Hypothesis paths_agree : well_formed policies.

Hypothesis dependency_seen : forall t h,
  low (existence (policies t) h) = true -> low (dependency (policies t) h) = true.

Section ParentsOfSeenRows.
Hypothesis parent_seen : forall t parent rest, path_of t = parent :: rest ->
  forall h, low (existence (policies t) h) = true -> low (existence (policies parent) h) = true.

(** A statement leaves its rows in its own table, and the other tables as the observer saw them. *)
Lemma executed clearance env t s current db o : execute clearance env t s current db = Some o ->
  attempt clearance env t s current db = Some (fst o, view (snd o) t) /\
  forall u, u <> t -> map snd (erase_table (policies u) (view (snd o) u)) =
                      map snd (erase_table (policies u) (view db u)).
Proof.
  unfold Semantics.execute. destruct (attempt _ _ _ _ _ _) as [[result rows]|] eqn:A; [|easy].
  apply attempt_orderly in A. destruct (keys_hold _ _ _ _) eqn:Keys; intros [= <-]. cbn [fst snd].
  split; [now rewrite view_written|now apply others_unchanged].
Qed.

Lemma execute_quiet clearance env t s current db o : low current = false ->
  execute clearance env t s current db = Some o -> unnoticed policies db o.
Proof.
  intros High [Attempt Others]%executed.
  assert (Quiet : quiet (policies t) (view db t) (fst o, view (snd o) t)).
  { destruct s as [w|k e values|w [e|] values|w]; unfold Semantics.attempt in Attempt;
      try (eapply scan_quiet; [|exact High|exact Attempt]);
      auto using select_confining, update_confining, delete_confining.
    injection Attempt as <-. auto using insert_quiet. }
  destruct Quiet as [Raised Own]. split; auto. refine (holders_follow _ _ _ _ _ _); auto.
  intros u. destruct (Nat.eq_dec u t) as [->|]; auto. now f_equal.
Qed.

Lemma candidates_agree clearance w t db1 db2 : same_tables policies db1 db2 ->
  same_bound (policies t)
    (candidates (policies t) clearance w (parents policies db1 t) (view db1 t))
    (candidates (policies t) clearance w (parents policies db2 t) (view db2 t)).
Proof.
  intros D a b. unfold parents. destruct w as [|pins|k]; simpl; [congruence| |].
  - destruct (path_of t) as [|parent rest] eqn:Path; simpl; [congruence|].
    pose proof (by_keys_agree _ _ clearance (parent_seen _ _ _ Path)) as Agree. intros A B [Low|Low].
    + exact (Agree _ _ _ (D parent) _ _ A B Low).
    + symmetry. exact (Agree _ _ _ (eq_sym (D parent)) _ _ B A Low).
  - pose proof (by_key_agree (policies t) _ clearance (fun _ Low => Low) k) as Agree.
    intros A B [Low|Low].
    + exact (Agree _ _ _ _ (D t) A B Low).
    + symmetry. exact (Agree _ _ _ _ (eq_sym (D t)) B A Low).
Qed.

(** The one thing that a statement can reveal is where the owner that it stores leads. *)
Lemma execute_agree clearance env1 env2 t s current db1 db2 o1 o2 :
  map erase env1 = map erase env2 -> same_tables policies db1 db2 ->
  (forall l o, stores env1 s = Some (l, o) -> stores env2 s = Some (l, o) ->
    follow db1 (path_of t) o = follow db2 (path_of t) o) ->
  execute clearance env1 t s current db1 = Some o1 ->
  execute clearance env2 t s current db2 = Some o2 -> same_outcome policies o1 o2.
Proof.
  intros Env D Leads [A1 Others1]%executed [A2 Others2]%executed.
  enough (Agree : agree (policies t) (fst o1, view (snd o1) t) (fst o2, view (snd o2) t)).
  { destruct Agree as [Result Own]. split; auto. refine (holders_follow _ _ _ _ _ _); auto.
    intros u. destruct (Nat.eq_dec u t) as [->|]; [now f_equal|].
    now rewrite Others1, Others2, D. }
  pose proof (fun e => eval_alike _ _ e Env) as Eval.
  assert (Args : forall es,
    map (fun e => number (eval env2 e)) es = map (fun e => number (eval env1 e)) es).
  { intros es. apply map_ext. auto using number_alike. }
  assert (Sources : forall values, sources_alike (sources env1 values) (sources env2 values)).
  { intros values column. unfold sources.
    destruct (find column values) as [[]|]; simpl; auto using bind_alike. }
  destruct s as [w|k e values|w [e|] values|w]; unfold Semantics.attempt in A1, A2;
    cbv zeta in A1, A2; rewrite ?Args in A2; cbn [stores] in Leads.
  2, 3: pose proof (bind_alike _ _ (Eval e)) as Owner;
    destruct (bind (eval env1 e)) as [l n1], (bind (eval env2 e)) as [l2 n2], Owner as [Same Owner];
    cbn [fst snd] in *; subst l2.
  2: { injection A1 as <-. injection A2 as <-. apply insert_agree; auto; [now split| |].
       - intros <-%Owner. eauto.
       - intros column. unfold given_values.
         destruct (find column values); simpl; auto using bind_alike. }
  all: refine (scan_agree _ _ _ _ _ _ _ _ _ _ _ _ _ _ _ _ _ _ (D t) A1 A2);
    auto using candidates_agree, select_confining, update_confining, delete_confining,
      select_matching, update_matching, delete_matching.
  intros <-%Owner. rewrite (Leads l n1); auto using update_matching.
Qed.

Theorem with_given_links leads : noninterference policies (execute_given carried policies leads).
Proof.
  apply safe_rules; unfold execute_given; cbv zeta.
  - intros clearance env t s current db o High.
    destruct (match path_of t with [] => true | _ => _ end); [now apply execute_quiet|easy].
  - intros clearance env1 env2 t s current db1 db2 o1 o2 Env D.
    destruct (match path_of t with [] => true | _ => _ end) eqn:Given1; [|easy]. intros Run1.
    destruct (match path_of t with [] => true | _ => _ end) eqn:Given2 in |- *; [|easy].
    revert Run1. apply execute_agree; auto. intros l o Stores1 Stores2.
    rewrite Stores1 in Given1. rewrite Stores2 in Given2. destruct (path_of t); auto.
    apply Nat.eqb_eq in Given1, Given2. congruence.
Qed.

End ParentsOfSeenRows.

Theorem with_seen_parents :
  (forall t parent rest h, path_of t = parent :: rest ->
    low (existence (policies parent) h) = true) ->
  noninterference policies execute.
Proof.
  intros Seen. apply safe_rules; [apply execute_quiet; eauto|].
  intros clearance env1 env2 t s current db1 db2 o1 o2 Env D. apply execute_agree; eauto.
  intros _ o _ _. destruct (path_of t) as [|parent rest] eqn:Path; auto. rewrite <- Path.
  eapply follow_agree; eauto.
Qed.

End Execution.
