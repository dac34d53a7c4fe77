// The page's policy forbids making code from text, which zod would try. Import this before any schema.

import { config } from "zod";

config({ jitless: true });
