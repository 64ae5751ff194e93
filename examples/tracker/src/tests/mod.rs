mod flows;
mod policies;
mod routes;
mod world;
