//! What the clouds share: HTTP that waits while bytes move, and credentials.
