(** The calculus: LWeb's monitor and its four database operations, with lweb's rules. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice.
Import ListNotations.

(** The owner stands for all of a row's dependencies together. *)
Record row := Row { key : nat; owner : nat; cells : nat -> nat }.
Definition database := nat -> list row.

(** How WHERE confines a statement: not at all, by a pin, or by a unique key. *)
Inductive reach := All | Pinned (owners : list nat) | Key (k : nat).

Definition mem (n : nat) : list nat -> bool := existsb (Nat.eqb n).

Section Calculus.
Context {L : Lattice}.

Record policy := Policy {
  owners : nat;
  width : nat;
  table : L;
  existence : nat -> L;     (* by owner *)
  dependency : nat -> L;    (* by owner *)
  cell : nat -> nat -> L    (* by column and owner *)
}.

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
| Select (t : nat) (w : predicate)
| Insert (t : nat) (key : nat) (owner : expr) (values : list (nat * expr))
| Update (t : nat) (w : predicate) (owner : option expr) (values : list (nat * source expr))
| Delete (t : nat) (w : predicate).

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
Definition get (r : row) (column : nat) : nat := if column <? width p then cells r column else 0.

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
  let labeled column := Labeled (cell p column (owner r)) (Number (get r column)) in
  listed (Number (key r) :: Number (owner r) :: map labeled columns).

Definition select : action :=
  Action (fun _ _ _ => true) (fun r => [r]) (fun rows => listed (map labeled_row rows)).

Definition delete : action :=
  Action (fun cause exist r => (cause ⊔ exist) ⊑ existence p (owner r)) (fun _ => []) count.

Definition assigned (values : nat -> option (source (L * nat))) (r : row) (column : nat) :=
  match values column with
  | Some (Given given) => Some given
  | Some (Copied from) => Some (cell p from (owner r), get r from)
  | None => None
  end.

Definition update (new_owner : option nat) (values : nat -> option (source (L * nat))) : action :=
  let new r := match new_owner with Some o => o | None => owner r end in
  let allowed cause exist r :=
    let writes l (target : nat -> L) :=
      let to o := (cause ⊔ carried l) ⊑ target o && exist ⊑ (target o ⊔ existence p (owner r)) in
      to (owner r) && to (new r) in
    let relabels (own : nat -> L) := own (owner r) ⊑ own (new r) in
    let column_allowed column :=
      match assigned values r column with
      | Some (l, _) => writes l (cell p column)
      | None => relabels (cell p column)
      end in
    match new_owner with
    | Some _ => writes bottom (dependency p) && relabels (existence p)
    | None => true
    end && forallb (fun c => match new_owner, values c with
                             | None, None => true
                             | _, _ => column_allowed c
                             end) columns in
  let changed r column :=
    match assigned values r column with Some (_, n) => n | None => get r column end in
  Action allowed (fun r => [Row (key r) (new r) (changed r)]) count.

Definition within (w : reach) (r : row) : bool :=
  match w with Key k => key r =? k | _ => true end.

(** The owners of all the visible rows that could take part. Two rows with one key break a
    constraint, and such a run has no result. *)
Definition candidates (clearance : L) (w : reach) (rows : list row) : option (list nat) :=
  let visible := filter (fun o => existence p o ⊑ clearance) (seq 0 (owners p)) in
  match w with
  | All => Some visible
  | Pinned pins => Some (filter (fun o => mem o pins) visible)
  | Key _ =>
    match filter (within w) rows with
    | [] => Some visible
    | [r] => Some (if mem (owner r) visible then [owner r] else visible)
    | _ => None
    end
  end.

Definition step := (value * L * list row)%type.

(** The statement, once [exist] is known to guard the rows of [os]. *)
Definition examine (clearance current : L) (w : predicate) (args : list nat) (a : action)
    (os : list nat) (rows : list row) : step :=
  let examined r := mem (owner r) os && within (confined w) r in
  let matches r := examined r && test w (args ++ key r :: owner r :: map (get r) (reads w)) in
  let exist := carried (join_all (map (existence p) os)) in
  let known := current ⊔ carried (table p) ⊔ exist in
  let of_row r := join_all (map (fun column => cell p column (owner r)) (reads w)) in
  let read := join_all (map of_row (filter examined rows)) in
  let raised := known ⊔ carried read in
  if negb (read ⊑ clearance) then (Error, known, rows)
  else if forallb (allowed a (current ⊔ carried read) exist) (filter matches rows)
  then (answer a (filter matches rows), raised,
        flat_map (fun r => if matches r then after a r else [r]) rows)
  else (Error, raised, rows).

(** SELECT, UPDATE and DELETE. [given] is the label of a value that is put in the dependency. *)
Definition scan (clearance current given : L) (w : predicate) (args : list nat) (a : action)
    (rows : list row) : option step :=
  if negb ((table p ⊔ given) ⊑ clearance) then Some (Error, current, rows)
  else option_map (fun os => examine clearance (current ⊔ carried given) w args a os rows)
                  (candidates clearance (confined w) rows).

Definition insert (clearance current : L) (k : nat) (o : L * nat)
    (values : nat -> option (L * nat)) (rows : list row) : step :=
  let raised := current ⊔ carried (fst o) in
  let column_allowed column :=
    match values column with
    | Some (l, _) => (raised ⊔ carried l) ⊑ cell p column (snd o)
    | None => true
    end in
  let stored column := match values column with Some (_, n) => n | None => 0 end in
  if negb (fst o ⊑ clearance) then (Error, current, rows)
  else if raised ⊑ existence p (snd o) && raised ⊑ dependency p (snd o)
          && forallb column_allowed columns
  then (Number 1, raised, rows ++ [Row k (snd o) stored])
  else (Error, raised, rows).

End Table.

Variable policies : nat -> policy.

Definition outcome := (value * L * database)%type.

Definition store (db : database) (t : nat) (s : step) : outcome :=
  (fst s, fun other => if other =? t then snd s else db other).

Definition given_values (env : list value) (values : list (nat * expr)) (column : nat) :=
  option_map (fun e => bind (eval env e)) (find column values).

Definition sources (env : list value) (values : list (nat * source expr)) (column : nat) :=
  option_map (fun s => match s with Given e => Given (bind (eval env e)) | Copied c => Copied c end)
             (find column values).

(** [None] is a run that does not end within [fuel], or that meets a broken constraint. *)
Fixpoint run (fuel : nat) (clearance : L) (env : list value) (code : program) (current : L)
    (db : database) : option outcome :=
  match fuel with 0 => None | S fuel =>
  let give v := Some (v, current, db) in
  let statement t given w a :=
    let args := map (fun e => number (eval env e)) (bound w) in
    option_map (store db t) (scan (policies t) clearance current given w args a (db t)) in
  match code with
  | Return e => give (eval env e)
  | Bind p q =>
    match run fuel clearance env p current db with
    | Some (v, raised, db) => run fuel clearance (v :: env) q raised db
    | None => None
    end
  | If e p q => run fuel clearance env (if number (eval env e) =? 0 then q else p) current db
  | Loop p =>
    run fuel clearance env (Bind p (If (Var 0) (Loop p) (Return (Var 0)))) current db
  | Current l => give (truth (current ⊑ l))
  | Label l e => give (if current ⊑ l then Labeled l (eval env e) else Error)
  | Unlabel e =>
    match eval env e with
    | Labeled l v => if l ⊑ clearance then Some (v, current ⊔ carried l, db) else give Error
    | _ => give Error
    end
  | ToLabeled l p =>
    if current ⊑ l then
      match run fuel clearance env p current db with
      | Some (v, inner, db) => Some (Labeled l (if inner ⊑ l then v else Error), current, db)
      | None => None
      end
    else give Error
  | Narrow c p => if c ⊑ clearance && current ⊑ c then run fuel c env p current db else give Error
  | Select t w => statement t bottom w (select (policies t))
  | Delete t w => statement t bottom w (delete (policies t))
  | Update t w o values =>
    let o := option_map (fun e => bind (eval env e)) o in
    let given := match o with Some (l, _) => l | None => bottom end in
    statement t given w (update (policies t) (option_map snd o) (sources env values))
  | Insert t k o values =>
    let values := given_values env values in
    Some (store db t (insert (policies t) clearance current k (bind (eval env o)) values (db t)))
  end end.

End Calculus.

Arguments Given {A}. Arguments Copied {A}.
Arguments policy : clear implicits. Arguments value : clear implicits.
Arguments program : clear implicits. Arguments outcome : clear implicits.
Arguments step : clear implicits. Arguments action : clear implicits.
