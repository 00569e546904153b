#!/usr/bin/env node
import { runAsProcess } from "./cli";

runAsProcess(["reprocess", ...process.argv.slice(2)]);
