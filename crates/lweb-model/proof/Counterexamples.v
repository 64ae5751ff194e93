(** What the theorems cannot do without. Take away either of the paper's two raises, and a visitor
    learns a secret under the very policy for which [kanban_secrecy] holds. *)

From Coq Require Import Arith Bool List NArith.
From Lweb Require Import Lattice Calculus Semantics Erasure Programs Noninterference Verdicts.
From Lweb Require Import Example.
Import ListNotations.

Definition vouched : DC -> DC := carried_in Vouched.
#[local] Instance visitor : Observer vouched := reader sets sets Vouched 0%N.

(** The number that a request gives, if it ends with a label that a visitor may read. *)
Definition shown (rules : executor DC) (caller : formula) code env db : option nat :=
  match run vouched rules 3 (labeled caller anyone) env code (labeled anyone caller) db with
  | Some (v, l, _) => if low l then Some (number v) else None
  | None => None
  end.

Lemma leaks policies rules caller code env1 env2 db1 db2 :
  map erase env1 = map erase env2 -> same_tables policies db1 db2 ->
  shown rules caller code env1 db1 = Some 0 -> shown rules caller code env2 db2 = Some 1 ->
  ~ noninterference policies rules.
Proof.
  unfold shown. intros Env D Shown1 Shown2 Safe.
  destruct (run _ _ _ _ env1 _ _ _) as [[[v1 l1] ?]|] eqn:R1; [|easy].
  destruct (run _ _ _ _ env2 _ _ _) as [[[v2 l2] ?]|] eqn:R2; [|easy].
  destruct (Safe _ _ _ _ _ _ _ _ _ _ _ Env D R1 R2) as [Same _].
  apply results_alike in Same as [(_ & _ & V%number_alike)|[High _]].
  - destruct (low l1), (low l2); congruence.
  - now rewrite High in Shown1.
Qed.

(** Gives 1 if the statement is denied, and 0 if it is allowed. *)
Definition is_denied (t : nat) (s : statement DC) : program DC :=
  Bind (On t s) (Return (Failed (Var 0))).

(** The same checks, results and rows as lweb's, but the chosen statements raise no label. *)
Definition without_raise (chosen : statement DC -> bool) : executor DC :=
  fun clearance env t s current db =>
  option_map (fun '(v, raised, db) => (v, if chosen s then current else raised, db))
             (execute vouched (kanban Public) clearance env t s current db).

(** The paper's first. All that INSERT raises by is the value that it puts in a dependency. Without
    that, the verdict on a new card tells whether a secret number is the key of the caller's board. *)
Theorem insert_must_raise_by_a_dependency :
  ~ noninterference (kanban Public)
      (without_raise (fun s => match s with Insert _ _ _ => true | _ => false end)).
Proof.
  pose (secret n := [Labeled (labeled (team 1) (team 1)) (Number n)]).
  pose (two_boards := db [[(1, 1); (2, 2)]]).
  apply (leaks _ _ (team 1) (is_denied cards (Insert 1 (Var 0) [])) (secret 1) (secret 2)
               two_boards two_boards); [reflexivity|now intro|now vm_compute..].
Qed.

(** The paper's second. Tips have no [@row] readers, so the label that guards which rows exist is the
    table's. That is all that an UPDATE of them raises by, if it reads no cell and sets no owner.
    Without it, the verdict tells whether the table is empty. *)
Theorem update_must_raise_by_the_table :
  ~ noninterference (kanban Public)
      (without_raise (fun s => match s with Update (Where _ _ [] _) None _ => true | _ => false end)).
Proof.
  pose (edit := Update (equalities All false []) None [(0, Given (Num 1))]).
  apply (leaks _ _ boss (is_denied tips edit) [] [] (db []) (db [[]; []; []; [(1, 0)]]));
    [reflexivity|intros [|[|[|[|[|t]]]]]; reflexivity|now vm_compute..].
Qed.

(** The channel that lweb declares, under its own rules. Where boards are private, the verdict on a
    new card tells whose its board is. So [secrecy] does need the observer to see the parents. *)
Theorem a_verdict_reveals_where_a_link_leads :
  ~ noninterference (kanban Private) (execute vouched (kanban Private)).
Proof.
  apply (leaks _ _ (team 1) (is_denied cards (Insert 1 (Num 1) [])) [] []
               (db [[(1, 1)]]) (db [[(1, 2)]]));
    [reflexivity|intros [|[|[|t]]]; reflexivity|now vm_compute..].
Qed.
