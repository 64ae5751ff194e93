(** The theorems, applied to this policy with nothing left to assume.

<<
table     scope    readers                        writers
boards    @row     team(team_id)                  team(team_id)
cards     @row     team(board_id.team_id)         board_id.@writers
cards     @delete  nobody                         board_id.@writers & boss
comments  @row     card_id.@readers               nobody
comments  @insert  nobody                         card_id.@writers
comments  @delete  nobody                         boss
tips      @table   boss                           anyone
tips      @update  nobody                         nobody
>>

    Where boards are [Public], their readers are anyone instead. *)

From Coq Require Import Arith Bool List NArith.
From Lweb Require Import Lattice Calculus Semantics Erasure Programs Noninterference Verdicts.
Import ListNotations.

(** A caller is a set of three principals, as bits. A formula says which callers satisfy it. *)
Definition formula := nat -> bool.
Definition anyone : formula := fun _ => true.
Definition nobody : formula := fun _ => false.
Definition boss : formula := fun caller => Nat.testbit caller 0.
Definition team (h : nat) : formula :=
  match h with 1 | 2 => fun caller => Nat.testbit caller h | _ => nobody end.
Definition both (a b : formula) : formula := fun caller => a caller && b caller.
Definition either (a b : formula) : formula := fun caller => a caller || b caller.

Definition callers (f : formula) : N :=
  fold_left N.setbit (map N.of_nat (filter f (seq 0 8))) 0%N.
Definition labeled (readers writers : formula) : DC :=
  dc (callers (fun caller => negb (readers caller))) (callers writers).

(** A table with one column, and no entry for it or for the dependency. *)
Definition ruled (whole : DC) (path : list nat) (readers : nat -> formula)
    (writers : operation -> nat -> formula) : policy DC :=
  let own op h := labeled (readers h) (writers op h) in
  Policy 3 1 whole path own own (fun op _ => own op).

Definition boards := 0.
Definition cards := 1.
Definition comments := 2.
Definition tips := 3.

Inductive visibility := Public | Private.

Definition tracker (v : visibility) : schema DC := Schema 4 (fun t =>
  let open := labeled anyone anyone in
  match t with
  | 0 => ruled open [] (if v then fun _ => anyone else team) (fun _ => team)
  | 1 => ruled open [boards] team
           (fun op h => match op with Deleting => both (team h) boss | _ => team h end)
  | 2 => ruled open [cards; boards] team
           (fun op h => match op with Inserting => team h | Updating => nobody | Deleting => boss end)
  | _ => ruled (labeled boss anyone) [] (fun _ => boss)
           (fun op _ => match op with Updating => nobody | _ => anyone end)
  end).

Lemma tracker_well_formed v : well_formed (tracker v).
Proof. intros [|[|[|t]]] parent rest [= <- <-]; simpl; auto. Qed.

Lemma tracker_dependencies v :
  dependencies_below_rows sets sets (tracker v) fst /\
  dependencies_below_rows sets sets (tracker v) snd.
Proof. destruct v; split; intros [|[|[|t]]] [|[|[|h]]]; now vm_compute. Qed.

Lemma tracker_parents v :
  parents_below_children sets sets (tracker v) fst /\
  parents_below_children sets sets (tracker v) snd.
Proof. destruct v; split; intros [|[|[|t]]] parent rest [|[|[|h]]] [= <- <-]; now vm_compute. Qed.

(** Every reader and every truster is safe, apart from where a stored link leads. *)
Theorem tracker_secrecy v m level leads :
  noninterference (observer := reader sets sets m level) (tracker v)
                  (execute_given (carried_in m) (tracker v) leads).
Proof.
  apply secrecy_given_links;
    [apply tracker_well_formed|apply tracker_dependencies|apply tracker_parents].
Qed.

Theorem tracker_integrity v level leads :
  noninterference (observer := truster sets sets level) (tracker v)
                  (execute_given (carried_in Strict) (tracker v) leads).
Proof.
  apply integrity_given_links;
    [apply tracker_well_formed|apply tracker_dependencies|apply tracker_parents].
Qed.

(** The same without comments. Then only boards are parents. *)
Definition kanban (v : visibility) : schema DC :=
  Schema 4 (fun t => tracker v (if t =? comments then tips else t)).

Lemma kanban_well_formed v : well_formed (kanban v).
Proof. intros [|[|[|t]]] parent rest [= <- <-]; simpl; auto. Qed.

(** Where boards are public, no reader learns anything, whatever links are stored. *)
Theorem kanban_secrecy m level :
  noninterference (observer := reader sets sets m level) (kanban Public)
                  (execute (carried_in m) (kanban Public)).
Proof.
  apply secrecy; [apply kanban_well_formed|intro; apply tracker_dependencies|].
  intros [|[|[|t]]] parent rest h [= <- <-]. apply (flows_trans sets _ bottom); [|apply bottom_least].
  destruct h as [|[|[|h]]]; now vm_compute.
Qed.

(** What only the two teams write depends on nothing that anybody else wrote. *)
Theorem kanban_integrity v :
  noninterference (observer := truster sets sets (callers (either (team 1) (team 2)))) (kanban v)
                  (execute (carried_in Strict) (kanban v)).
Proof.
  apply integrity; [apply kanban_well_formed|intro; apply tracker_dependencies|].
  destruct v; intros [|[|[|t]]] parent rest [|[|[|h]]] [= <- <-]; now vm_compute.
Qed.

(** The theorems are not empty: these runs end, and the policy allows some and denies others. *)

Definition db (tables : list (list (nat * nat))) : database :=
  fun t => map (fun '(k, o) => Stored k o (fun _ => 0)) (nth t tables []).

(** Boards 1 and 2 are team 1's, and board 3 is team 2's. Card 1 is on board 1, and has a comment. *)
Definition sample := db [[(1, 1); (2, 1); (3, 2)]; [(1, 1); (2, 1); (3, 3)]; [(1, 1)]].
Definition where_key (k : nat) : predicate := equalities (Key k) false [].

(** How many rows a caller's statement changes, or [None] if it is denied. *)
Definition changes (caller : formula) (t : nat) (s : statement DC) : option (option nat) :=
  let leads t := follow sample (path (tracker Private t)) in
  let rules := execute_given (carried_in Vouched) (tracker Private) leads in
  option_map (fun o => match fst (fst o) with Number n => Some n | _ => None end)
             (rules (labeled caller anyone) [] t s (labeled anyone caller) sample).

Example tracker_verdicts :
  let allowed := Some (Some 1) in
  let denied := Some None in
  changes (team 1) comments (Insert 2 (Num 1) []) = allowed /\
  changes (team 1) comments (Insert 2 (Num 3) []) = denied /\  (* on team 2's card *)
  changes (team 1) comments (Insert 2 (Num 9) []) = denied /\  (* on no card *)
  changes (team 1) cards (Update (where_key 1) (Some (Num 2)) []) = allowed /\
  changes (team 1) cards (Update (where_key 1) (Some (Num 3)) []) = denied /\
  changes (team 1) comments (Update (where_key 1) None [(0, Given (Num 1))]) = denied /\
  changes (both (team 1) boss) cards (Delete (where_key 2)) = allowed /\
  changes (team 1) cards (Delete (where_key 2)) = denied.
Proof. vm_compute. repeat split. Qed.
