(** Runs the proved definitions on DC labels, so that the Rust model can be held to them. *)

From Coq Require Import Arith Bool List NArith.
From Lweb Require Import Lattice Calculus.
Import ListNotations.

Definition DC : Lattice := halves sets sets.
Definition dc (barred writers : N) : DC := (barred, writers).

Definition by_owner (labels : list DC) (o : nat) : DC := nth o labels (hd bottom labels).

Definition listed_policy (table : DC) (existence dependency : list DC) (cells : list (list DC)) :=
  Policy (length existence) (length cells) table (by_owner existence) (by_owner dependency)
         (fun column => by_owner (nth column cells [])).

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
  let policy t := nth t policies (listed_policy bottom [] [] []) in
  let load '(k, o, cells) := Row k o (fun column => nth column cells 0) in
  let dump t r := (key r, owner r, map (get (policy t) r) (columns (policy t))) in
  let db t := map load (nth t tables []) in
  match run (carried_in m) policy fuel clearance env code current db with
  | Some (v, l, db) =>
    Some (flat (Labeled l v), map (fun t => map (dump t) (db t)) (seq 0 (length tables)))
  | None => None
  end.
