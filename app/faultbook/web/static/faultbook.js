// Pages work without scripts. These add local times, charts, keys and errors shown in place.
import "./controls.js";
import "./forms.js";
import "./keys.js";
import "./live.js";
import { enhance } from "./enhance.js";

enhance(document);
