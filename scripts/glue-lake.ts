#!/usr/bin/env node
import { runAsProcess } from "./cli";

runAsProcess(process.argv.slice(2));
