//! Joins a group, greets it, and prints every delivery.

use sbr_node::{Key, Node, Roster};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args = Vec::from_iter(std::env::args().skip(1));
    let [roster, key] = &args[..] else { return Err("usage: chat ROSTER KEY".into()) };
    let (node, mut deliveries) = Node::join(&Roster::load(roster)?, Key::load(key)?).await?;
    node.broadcast(format!("hello from {}", node.id())).await?;
    while let Some(delivery) = deliveries.recv().await {
        match delivery {
            Ok(it) => println!("{}:{} {:?}", it.sender, it.seq, it.payload),
            Err(lagged) => eprintln!("{lagged}"),
        }
    }
    Ok(())
}
