(** How a statement runs on a database whose tables are linked, and how a program runs. *)

From Coq Require Import Arith Bool List.
From Lweb Require Import Lattice Calculus.
Import ListNotations.

Record schema (L : Lattice) := Schema { tables : nat; policies :> nat -> policy L }.
Arguments Schema {L}. Arguments tables {L}.

Definition with_key (k : nat) : list stored -> list stored := filter (fun s => key s =? k).

(** The holder that an owner leads to, whatever the caller may see. No row leads to nobody. *)
Fixpoint follow (db : database) (path : list nat) (o : nat) : nat :=
  match path with
  | [] => o
  | parent :: rest =>
    match with_key o (db parent) with s :: _ => follow db rest (owner s) | [] => 0 end
  end.

Section Semantics.
Context {L : Lattice}.
Variable carried : L -> L.

Definition outcome := (value L * L * database)%type.

(** What a statement does, given the clearance, the variables, its table and the current label. *)
Definition executor := L -> list (value L) -> nat -> statement L -> L -> database -> option outcome.

Section Statements.
Variable policies : schema L.

(** A path goes on as its parent's does. So no path has a cycle. *)
Definition well_formed := forall t parent rest,
  path (policies t) = parent :: rest -> t < tables policies /\ path (policies parent) = rest.

Definition view (db : database) (t : nat) : list row :=
  map (fun s => Row s (follow db (path (policies t)) (owner s))) (db t).

Definition same_labels (p : policy L) (h1 h2 : nat) : bool :=
  let same (label : nat -> L) := label h1 ⊑ label h2 && label h2 ⊑ label h1 in
  let in_operation op := same (existence_in p op) && same (dependency_in p op)
    && forallb (fun column => same (cell_in p op column)) (columns p) in
  forallb in_operation [Inserting; Updating; Deleting].

(** Whether a row of [t] can change holder, and relabel no row whose path goes through it. This is
    judged on the two holders, whether or not there are such rows. *)
Definition keeps_labels (t h1 h2 : nat) : bool :=
  forallb (fun u => implb (mem t (path (policies u))) (same_labels (policies u) h1 h2))
          (seq 0 (tables policies)).

(** The foreign keys to [t]: no row gains or loses its parent, or has two. *)
Definition keys_hold (db : database) (t : nat) (after : list stored) : bool :=
  let holds child :=
    match with_key (owner child) (db t), with_key (owner child) after with
    | [], [] | [_], [_] => true
    | _, _ => false
    end in
  let is_child u := match path (policies u) with parent :: _ => parent =? t | [] => false end in
  forallb (fun u => implb (is_child u) (forallb holds (db u))) (seq 0 (tables policies)).

Definition replace (db : database) (t : nat) (rows : list row) : database :=
  fun other => if other =? t then map as_stored rows else db other.

Definition given_values (env : list (value L)) (values : list (nat * expr)) (column : nat) :=
  option_map (fun e => bind (eval env e)) (find column values).

Definition sources (env : list (value L)) (values : list (nat * source expr)) (column : nat) :=
  option_map (fun s => match s with Given e => Given (bind (eval env e)) | Copied c => Copied c end)
             (find column values).

Definition parents (db : database) (t : nat) : option (list row) :=
  option_map (view db) (hd_error (path (policies t))).

(** Every path is followed in the database as it was before the statement. *)
Definition attempt clearance env t (s : statement L) current (db : database) : option (step L) :=
  let p := policies t in
  let on_matches given w a :=
    let args := map (fun e => number (eval env e)) (bound w) in
    let os := candidates p clearance (confined w) (parents db t) (view db t) in
    scan carried p clearance current given w args a os (view db t) in
  let updated moved values := update carried p (keeps_labels t) moved (sources env values) in
  match s with
  | Select w => on_matches bottom w (select p)
  | Delete w => on_matches bottom w (delete p)
  | Update w None values => on_matches bottom w (updated None values)
  | Update w (Some e) values =>
    let o := bind (eval env e) in
    on_matches (fst o) w (updated (Some (snd o, follow db (path p) (snd o))) values)
  | Insert k e values =>
    let o := bind (eval env e) in
    let h := follow db (path p) (snd o) in
    Some (insert carried p clearance current k o h (given_values env values) (view db t))
  end.

(** lweb's rules. A statement that breaks a foreign key has no result. *)
Definition execute : executor := fun clearance env t s current db =>
  match attempt clearance env t s current db with
  | Some (result, rows) =>
    if keys_hold db t (map as_stored rows) then Some (result, replace db t rows) else None
  | None => None
  end.

(** The owner that a statement stores, under its label. *)
Definition stores (env : list (value L)) (s : statement L) : option (L * nat) :=
  match s with
  | Insert _ e _ | Update _ (Some e) _ => Some (bind (eval env e))
  | _ => None
  end.

(** The same rules, kept to those runs in which each link that a statement tries to store leads to
    the holder that [leads] gives for that table and link. *)
Definition execute_given (leads : nat -> nat -> nat) : executor :=
  fun clearance env t s current db =>
  let is_as_given :=
    match path (policies t), stores env s with
    | _ :: _, Some (_, link) => follow db (path (policies t)) link =? leads t link
    | _, _ => true
    end in
  if is_as_given then execute clearance env t s current db else None.

End Statements.

Variable rules : executor.

(** [None] is a run that does not end within [fuel], or that meets a broken constraint. *)
Fixpoint run (fuel : nat) (clearance : L) (env : list (value L)) (code : program L)
    (current : L) (db : database) : option outcome :=
  match fuel with 0 => None | S fuel =>
  let give v := Some (v, current, db) in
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
  | On t s => rules clearance env t s current db
  end end.

End Semantics.

Arguments outcome : clear implicits. Arguments executor : clear implicits.
