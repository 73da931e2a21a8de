//! Recording, through its public interface where it can be.
