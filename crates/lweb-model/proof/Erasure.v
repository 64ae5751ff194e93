(** What an observer sees of values, rows and tables. *)

From Coq Require Import Arith Bool List Lia.
From Lweb Require Import Lattice Calculus.
Import ListNotations.

(** An observer is the set of labels that it sees. Reading a label that it does not see must make
    the current label one of those too. *)
Class Observer {L : Lattice} (carried : L -> L) := {
  low : L -> bool;
  low_flows : forall a b, a ⊑ b = true -> low b = true -> low a = true;
  low_join : forall a b, low (a ⊔ b) = low a && low b;
  low_bottom : low bottom = true;
  low_carried : forall l, low (carried l) = low l
}.

Section Erasure.
Context {L : Lattice} {carried : L -> L} {observer : Observer carried}.

Fixpoint erase (v : value L) : value L :=
  match v with
  | Pair a b => Pair (erase a) (erase b)
  | Labeled l inner => Labeled l (if low l then erase inner else Error)
  | _ => v
  end.

Definition seen (p : policy L) (r : row) : bool := low (existence p (holder r)).

Definition erase_row (p : policy L) (r : row) :=
  let erased column := if low (cell p column (holder r)) then Some (get p r column) else None in
  (holder r, (key r, owner r, map erased (columns p))).

Definition erase_table (p : policy L) (rows : list row) := map (erase_row p) (filter (seen p) rows).

(** Of a request whose label it does not see, the observer learns nothing, not even that label. *)
Definition erase_result (result : value L * L) : option (value L * L) :=
  if low (snd result) then Some (erase (fst result), snd result) else None.

Lemma high_flows a b : a ⊑ b = true -> low a = false -> low b = false.
Proof. intros F H. destruct (low b) eqn:B; auto. rewrite (low_flows _ _ F B) in H. auto. Qed.

Lemma low_joined (label : operation -> L) op : low (joined label) = true -> low (label op) = true.
Proof. unfold joined. rewrite !low_join, !andb_true_iff. now destruct op. Qed.

(** What one operation may write under an influence that the observer does not see is hidden. *)
Lemma high_joined (label : operation -> L) op a :
  a ⊑ label op = true -> low a = false -> low (joined label) = false.
Proof.
  intros F High. destruct (low (joined label)) eqn:Low; auto.
  apply (low_joined _ op), (low_flows _ _ F) in Low. congruence.
Qed.

Lemma low_join_all {A} (f : A -> L) xs :
  low (join_all (map f xs)) = true <-> forall x, In x xs -> low (f x) = true.
Proof.
  rewrite <- forallb_forall with (f := fun x => low (f x)).
  induction xs; simpl; [now rewrite low_bottom|]. rewrite low_join, !andb_true_iff. tauto.
Qed.

Lemma number_erase v : number (erase v) = number v.
Proof. now destruct v. Qed.

Lemma eval_erase env e : eval (map erase env) e = erase (eval env e).
Proof.
  induction e; simpl; rewrite ?IHe, ?IHe1, ?IHe2, ?number_erase; auto;
    try now destruct (eval env e).
  apply (map_nth erase env Error).
Qed.

Lemma eval_alike env1 env2 e :
  map erase env1 = map erase env2 -> erase (eval env1 e) = erase (eval env2 e).
Proof. intros E. now rewrite <- !eval_erase, E. Qed.

Lemma number_alike v1 v2 : erase v1 = erase v2 -> number v1 = number v2.
Proof. intros E. now rewrite <- (number_erase v1), E, number_erase. Qed.

Definition bound_alike (a b : L * nat) := fst a = fst b /\ (low (fst a) = true -> snd a = snd b).

Lemma bind_alike v1 v2 : erase v1 = erase v2 -> bound_alike (bind v1) (bind v2).
Proof.
  destruct v1, v2; simpl; intros E; inversion E; subst; split; simpl; auto.
  intros Low. rewrite Low in *. now apply number_alike.
Qed.

Section Table.
Variable p : policy L.

Definition alike (r1 r2 : row) := (key r1 = key r2 /\ owner r1 = owner r2) /\ holder r1 = holder r2 /\
  forall column, low (cell p column (holder r1)) = true -> get p r1 column = get p r2 column.

Lemma in_columns column : In column (columns p) <-> (column <? width p) = true.
Proof. unfold columns. rewrite in_seq, Nat.ltb_lt. lia. Qed.

Lemma erase_row_alike r1 r2 : erase_row p r1 = erase_row p r2 <-> alike r1 r2.
Proof.
  unfold erase_row. split.
  - intros E. injection E as O K W0 C. repeat split; auto. intros column Low.
    destruct (column <? width p) eqn:W; [|unfold get; now rewrite W].
    rewrite map_ext_in_iff in C. apply in_columns, C in W. rewrite <- O, Low in W. congruence.
  - intros ((K & W) & O & C). rewrite <- K, <- W, <- O. do 2 f_equal. apply map_ext. intros column.
    destruct (low _) eqn:Low; auto.
Qed.

Lemma erase_table_app a b : erase_table p (a ++ b) = erase_table p a ++ erase_table p b.
Proof. unfold erase_table. now rewrite filter_app, map_app. Qed.

Lemma erase_one r1 r2 :
  holder r1 = holder r2 -> (seen p r1 = true -> alike r1 r2) -> erase_table p [r1] = erase_table p [r2].
Proof.
  intros O A. unfold erase_table, seen in *. simpl. rewrite <- O.
  destruct (low _); simpl; auto. f_equal. apply erase_row_alike; auto.
Qed.

Lemma erase_unseen r : seen p r = false -> erase_table p [r] = [].
Proof. unfold erase_table. simpl. now intros ->. Qed.

(** Equal erasures, in a form to do induction on. *)
Inductive similar : list row -> list row -> Prop :=
| similar_nil : similar [] []
| similar_left r a b : seen p r = false -> similar a b -> similar (r :: a) b
| similar_right r a b : seen p r = false -> similar a b -> similar a (r :: b)
| similar_both r1 r2 a b :
    seen p r1 = true -> alike r1 r2 -> similar a b -> similar (r1 :: a) (r2 :: b).

Lemma erased_similar a b : erase_table p a = erase_table p b -> similar a b.
Proof.
  unfold erase_table. revert b. induction a as [|r1 a IHa]; simpl.
  - induction b as [|r2 b IHb]; simpl; [constructor|].
    destruct (seen p r2) eqn:S2; [discriminate|]. auto using similar_right.
  - destruct (seen p r1) eqn:S1; [|auto using similar_left].
    induction b as [|r2 b IHb]; simpl; [discriminate|].
    destruct (seen p r2) eqn:S2; [|auto using similar_right].
    intros E. apply similar_both; auto.
    + apply erase_row_alike. exact (f_equal (hd (erase_row p r1)) E).
    + apply IHa. exact (f_equal (@tl _) E).
Qed.

(** A test that passes only rows that the observer sees, and cannot tell alike rows apart. *)
Definition public (f : row -> bool) :=
  (forall r, seen p r = false -> f r = false) /\ forall r1 r2, alike r1 r2 -> f r1 = f r2.

Definition both_seen (r1 r2 : row) := seen p r1 = true /\ alike r1 r2.

Lemma filter_alike f a b : public f -> similar a b -> Forall2 both_seen (filter f a) (filter f b).
Proof.
  intros [Hidden Same]. induction 1; simpl; rewrite ?Hidden by assumption; auto.
  rewrite <- (Same r1 r2) by assumption. destruct (f r1); auto. constructor; [split|]; auto.
Qed.

End Table.
End Erasure.
