//! What lweb's two kinds of `sqlx::error::DatabaseError` share.

/// The three methods by which sqlx downcasts a `DatabaseError`.
macro_rules! database_error_casts {
    () => {
        fn as_error(&self) -> &(dyn std::error::Error + Send + Sync + 'static) {
            self
        }

        fn as_error_mut(&mut self) -> &mut (dyn std::error::Error + Send + Sync + 'static) {
            self
        }

        fn into_error(self: Box<Self>) -> Box<dyn std::error::Error + Send + Sync + 'static> {
            self
        }
    };
}
pub(crate) use database_error_casts;
