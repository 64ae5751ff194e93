(** Runs the proved definitions on DC labels, so that the Rust model can be held to them. *)

From Coq Require Import Arith Bool List NArith.
From Lweb Require Import Lattice Calculus Semantics.
Import ListNotations.

Definition DC : Lattice := halves sets sets.
Definition dc (barred writers : N) : DC := (barred, writers).

Definition by_holder (labels : list DC) (h : nat) : DC := nth h labels (hd bottom labels).

(** The labels of one operation: the row's, the dependency's, and each column's. *)
Record listing := Listing { of_row : list DC; of_dependency : list DC; of_cells : list (list DC) }.

Definition listed_policy (table : DC) (path : list nat) (insert update delete : listing) :=
  let listed op := match op with Inserting => insert | Updating => update | Deleting => delete end in
  Policy (length (of_row insert)) (length (of_cells insert)) table path
         (fun op => by_holder (of_row (listed op)))
         (fun op => by_holder (of_dependency (listed op)))
         (fun op column => by_holder (nth column (of_cells (listed op)) [])).

(** A policy with the same labels in every operation. *)
Definition uniform_policy (table : DC) (path : list nat) (labels : listing) :=
  listed_policy table path labels labels labels.

(** Each column equals its value, or with [any] some column does. *)
Definition equalities (confined : reach) (any : bool) (terms : list (nat * @expr DC)) :=
  let test values :=
    let pairs := combine (firstn (length terms) values) (skipn (length terms + 2) values) in
    let equal (pair : nat * nat) := fst pair =? snd pair in
    if any then existsb equal pairs else forallb equal pairs in
  Where confined (map snd terms) (map fst terms) test.

(** A value without its lattice, which is slow to normalise. *)
Fixpoint flat (v : value DC) : list N :=
  match v with
  | Number n => [0; N.of_nat n]
  | Error => [1]
  | Pair a b => 2 :: flat a ++ flat b
  | Labeled l inner => 3 :: fst l :: snd l :: flat inner
  end%N.

Definition verdict (m : mode) (policies : list (policy DC)) (fuel : nat) (clearance current : DC)
    (env : list (value DC)) (tables : list (list (nat * nat * list nat))) (code : program DC) :=
  let policy t := nth t policies (uniform_policy bottom [] (Listing [] [] [])) in
  let rules := execute (carried_in m) (Schema (length policies) policy) in
  let load '(k, o, cells) := Stored k o (fun column => nth column cells 0) in
  let dump t r := (key r, owner r, map (get (policy t) r) (columns (policy t))) in
  let db t := map load (nth t tables []) in
  match run (carried_in m) rules fuel clearance env code current db with
  | Some (v, l, db) =>
    Some (flat (Labeled l v), map (fun t => map (dump t) (db t)) (seq 0 (length tables)))
  | None => None
  end.
