(** The calculus: its programs, and what each of the four statements does to one table. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice.
Import ListNotations.

(** The owner stands for all of a row's dependencies together. In a linked table it is the link:
    the key of a row of the parent table. *)
Record stored := Stored { key : nat; owner : nat; cells : nat -> nat }.
Definition database := nat -> list stored.

(** A row, as a statement meets it. Its holder decides its labels. That is its owner, or in a linked
    table its parent's holder. Holder 0 is nobody. *)
Record row := Row { as_stored :> stored; holder : nat }.

Inductive operation := Inserting | Updating | Deleting.

(** How WHERE confines a statement: not at all, by a pin, or by a unique key. *)
Inductive reach := All | Pinned (owners : list nat) | Key (k : nat).

Definition mem (n : nat) : list nat -> bool := existsb (Nat.eqb n).

Section Calculus.
Context {L : Lattice}.

(** Each operation has labels of its own, by holder. A write is checked against those. *)
Record policy := Policy {
  holders : nat;
  width : nat;
  table : L;
  path : list nat;  (* the parent table, then its parent, and so on *)
  existence_in : operation -> nat -> L;
  dependency_in : operation -> nat -> L;
  cell_in : operation -> nat -> nat -> L  (* by column, then by holder *)
}.

(** What is read is as trusted as the least trusted of those who may write it. *)
Definition joined (label : operation -> L) : L := label Inserting ⊔ label Updating ⊔ label Deleting.

Definition existence (p : policy) (h : nat) : L := joined (fun op => existence_in p op h).
Definition dependency (p : policy) (h : nat) : L := joined (fun op => dependency_in p op h).
Definition cell (p : policy) (column h : nat) : L := joined (fun op => cell_in p op column h).

(** [Error] is a denial. A program can test for it, and carry on. *)
Inductive value := Number (n : nat) | Error | Pair (a b : value) | Labeled (l : L) (v : value).

Inductive expr :=
| Var (index : nat) | Num (n : nat) | Add (a b : expr) | Both (a b : expr)
| First (e : expr) | Second (e : expr) | Failed (e : expr)
| Under (e : expr) (l : L).  (* whether the label of [e] flows to [l] *)

(** Any test of the bound values, the key, the owner, and the cells that it declares. *)
Record predicate := Where {
  confined : reach; bound : list expr; reads : list nat; test : list nat -> bool
}.

(** What UPDATE assigns: a value, or another cell of the row. *)
Inductive source (A : Type) := Given (a : A) | Copied (column : nat).
Arguments Given {A}. Arguments Copied {A}.

Inductive statement :=
| Select (w : predicate)
| Insert (key : nat) (owner : expr) (values : list (nat * expr))
| Update (w : predicate) (owner : option expr) (values : list (nat * source expr))
| Delete (w : predicate).

Inductive program :=
| Return (e : expr)
| Bind (p q : program)
| If (e : expr) (p q : program)
| Loop (p : program)
| Current (l : L)  (* whether the current label flows to [l] *)
| Label (l : L) (e : expr)
| Unlabel (e : expr)
| ToLabeled (l : L) (p : program)
| Narrow (clearance : L) (p : program)
| On (t : nat) (s : statement).

Definition number (v : value) : nat := match v with Number n => n | _ => 0 end.
Definition truth (b : bool) : value := Number (if b then 1 else 0).

Fixpoint eval (env : list value) (e : expr) : value :=
  match e with
  | Var index => nth index env Error
  | Num n => Number n
  | Add a b => Number (number (eval env a) + number (eval env b))
  | Both a b => Pair (eval env a) (eval env b)
  | First e => match eval env e with Pair a _ => a | _ => Error end
  | Second e => match eval env e with Pair _ b => b | _ => Error end
  | Failed e => truth match eval env e with Error => true | _ => false end
  | Under e l => match eval env e with Labeled own _ => truth (own ⊑ l) | _ => Error end
  end.

(** A value is bound without being read. *)
Definition bind (v : value) : L * nat :=
  match v with Labeled l inner => (l, number inner) | _ => (bottom, number v) end.

Fixpoint find {A} (column : nat) (values : list (nat * A)) : option A :=
  match values with
  | [] => None
  | (own, a) :: rest => if own =? column then Some a else find column rest
  end.

(** The part of a label that reading adds to the current one. *)
Variable carried : L -> L.

Section Table.
Variable p : policy.

Definition columns : list nat := seq 0 (width p).
Definition get (r : stored) (column : nat) : nat :=
  if column <? width p then cells r column else 0.

(** What a statement does with the rows that it matches. Its checks get two parts of the
    influence: what decided the match, and which rows exist. *)
Record action := Action {
  allowed : L -> L -> row -> bool;
  after : row -> list row;
  answer : list row -> value
}.

Definition count (rows : list row) : value := Number (length rows).
Definition listed : list value -> value := fold_right Pair (Number 0).

Definition labeled_row (r : row) : value :=
  let labeled column := Labeled (cell p column (holder r)) (Number (get r column)) in
  listed (Number (key r) :: Number (owner r) :: map labeled columns).

Definition select : action :=
  Action (fun _ _ _ => true) (fun r => [r]) (fun rows => listed (map labeled_row rows)).

Definition delete : action :=
  let allowed cause exist r :=
    cause ⊑ existence_in p Deleting (holder r) && exist ⊑ existence p (holder r) in
  Action allowed (fun _ => []) count.

Definition assigned (values : nat -> option (source (L * nat))) (r : row) (column : nat) :=
  match values column with
  | Some (Given given) => Some given
  | Some (Copied from) => Some (cell p from (holder r), get r from)
  | None => None
  end.

(** [moved] is a new owner, with its holder. [keeps] says whether the rows of other tables would
    have the same labels under two holders. *)
Definition update (keeps : nat -> nat -> bool) (moved : option (nat * nat))
    (values : nat -> option (source (L * nat))) : action :=
  let new r := match moved with Some (_, h) => h | None => holder r end in
  let allowed cause exist r :=
    let writes l (target : nat -> L) :=
      let to h := (cause ⊔ carried l) ⊑ target h && exist ⊑ (target h ⊔ existence p (holder r)) in
      to (holder r) && to (new r) in
    let relabels (own : nat -> L) := own (holder r) ⊑ own (new r) in
    let column_allowed column :=
      match assigned values r column with
      | Some (l, _) => writes l (cell_in p Updating column)
      | None => relabels (cell p column)
      end in
    match moved with
    | Some _ =>
      writes bottom (dependency_in p Updating) && relabels (existence p) && keeps (holder r) (new r)
    | None => true
    end && forallb (fun c => match moved, values c with
                             | None, None => true
                             | _, _ => column_allowed c
                             end) columns in
  let changed r column :=
    match assigned values r column with Some (_, n) => n | None => get r column end in
  let new_owner (r : row) := match moved with Some (o, _) => o | None => owner r end in
  Action allowed (fun r => [Row (Stored (key r) (new_owner r) (changed r)) (new r)]) count.

Definition within (w : reach) (r : row) : bool :=
  match w with All => true | Pinned pins => mem (owner r) pins | Key k => key r =? k end.

Definition visible (clearance : L) : list nat :=
  filter (fun h => existence p h ⊑ clearance) (seq 0 (holders p)).

(** The holder of the row with this key if it is visible, and otherwise all that are. Two rows with
    one key break a constraint, and such a run has no result. *)
Definition by_key (clearance : L) (rows : list row) (k : nat) : option (list nat) :=
  match filter (within (Key k)) rows with
  | [] => Some (visible clearance)
  | [r] => Some (if mem (holder r) (visible clearance) then [holder r] else visible clearance)
  | _ => None
  end.

Fixpoint by_keys (clearance : L) (rows : list row) (keys : list nat) : option (list nat) :=
  match keys with
  | [] => Some []
  | k :: rest =>
    match by_key clearance rows k, by_keys clearance rows rest with
    | Some first, Some others => Some (first ++ others)
    | _, _ => None
    end
  end.

(** The holders of all the visible rows that could take part. A pinned link is looked up among the
    parent's rows. *)
Definition candidates (clearance : L) (w : reach) (parents : option (list row)) (rows : list row) :=
  match w, parents with
  | All, _ => Some (visible clearance)
  | Pinned pins, None => Some (filter (fun h => mem h pins) (visible clearance))
  | Pinned pins, Some parents => by_keys clearance parents pins
  | Key k, _ => by_key clearance rows k
  end.

Definition step := (value * L * list row)%type.

(** The statement, once [exist] is known to guard the rows of [os]. *)
Definition examine (clearance current : L) (w : predicate) (args : list nat) (a : action)
    (os : list nat) (rows : list row) : step :=
  let examined r := mem (holder r) os && within (confined w) r in
  let matches (r : row) :=
    examined r && test w (args ++ key r :: owner r :: map (get r) (reads w)) in
  let exist := carried (join_all (map (existence p) os)) in
  let known := current ⊔ carried (table p) ⊔ exist in
  let of_row r := join_all (map (fun column => cell p column (holder r)) (reads w)) in
  let read := join_all (map of_row (filter examined rows)) in
  let raised := known ⊔ carried read in
  if negb (read ⊑ clearance) then (Error, known, rows)
  else if forallb (allowed a (current ⊔ carried read) exist) (filter matches rows)
  then (answer a (filter matches rows), raised,
        flat_map (fun r => if matches r then after a r else [r]) rows)
  else (Error, raised, rows).

(** SELECT, UPDATE and DELETE. [given] is the label of a value that is put in the dependency. *)
Definition scan (clearance current given : L) (w : predicate) (args : list nat) (a : action)
    (os : option (list nat)) (rows : list row) : option step :=
  if negb ((table p ⊔ given) ⊑ clearance) then Some (Error, current, rows)
  else option_map (fun os => examine clearance (current ⊔ carried given) w args a os rows) os.

(** [o] is the new row's owner under its label, and [h] is its holder. *)
Definition insert (clearance current : L) (k : nat) (o : L * nat) (h : nat)
    (values : nat -> option (L * nat)) (rows : list row) : step :=
  let raised := current ⊔ carried (fst o) in
  let column_allowed column :=
    match values column with
    | Some (l, _) => (raised ⊔ carried l) ⊑ cell_in p Inserting column h
    | None => true
    end in
  let supplied column := match values column with Some (_, n) => n | None => 0 end in
  if negb (fst o ⊑ clearance) then (Error, current, rows)
  else if raised ⊑ existence_in p Inserting h && raised ⊑ dependency_in p Inserting h
          && forallb column_allowed columns
  then (Number 1, raised, rows ++ [Row (Stored k (snd o) supplied) h])
  else (Error, raised, rows).

End Table.

End Calculus.

Arguments Given {A}. Arguments Copied {A}.
Arguments policy : clear implicits. Arguments value : clear implicits.
Arguments program : clear implicits. Arguments statement : clear implicits.
Arguments step : clear implicits. Arguments action : clear implicits.
