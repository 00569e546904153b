import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { packagePath } from "../../util/package-root";

/** Takes a free port, says which, and ends when the test process does, however that ends. */
const SERVE = `
import logging, sys
from moto.server import ThreadedMotoServer
logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
server.stop()
`;

/** A moto process on the loopback address. */
export class MotoServer {
  private child?: ChildProcess;
  private started?: Promise<string>;

  endpoint(): Promise<string> {
    this.started ??= new Promise((resolve, reject) => {
      const child = spawn(packagePath(".venv/bin/python"), ["-c", SERVE], { stdio: ["pipe", "pipe", "inherit"] });
      child.stdout.once("data", (port) => resolve(`http://127.0.0.1:${String(port).trim()}`));
      child.once("error", reject);
      child.once("exit", (status) => reject(new Error(`moto ended with status ${status}; is it installed in .venv?`)));
      this.child = child;
    });
    return this.started;
  }

  async stop(): Promise<void> {
    if (this.child?.kill()) await once(this.child, "exit");
  }
}
