// @ts-check
// What a subject's sessions found, over time.

import { mainFindings } from "../aim.js";
import { h } from "../dom.js";
import { figure } from "../figures/figure.js";
import { key, LINE, plot } from "../figures/plot.js";
import { capitalised, factorName, shortened, titled } from "../format.js";
import { began } from "../names.js";

/** @import {Answer, Summary} from "../types.js" */

/**
 * A figure for each thing that two or more sessions found in answer to one question.
 * @param {Summary[]} sessions Newest first.
 * @param {Map<string, Answer>} answers
 */
export function trends(sessions, answers) {
  const all = sessions.toReversed().flatMap((session) => {
    const answer = answers.get(session.id);
    if (!answer) return [];
    const valued = mainFindings(answer).filter(({ value }) => value != null);
    return valued.map(({ quantity, response, factor, unit, ...ends }) => ({
      ...ends,
      title: response ? `${capitalised(quantity)} of ${response}` : quantity,
      label: titled(factor ? factorName(factor) : quantity, unit),
      question: answer.question,
      session: `${session.number}\n${began(session).slice(0, 10)}`,
      series: JSON.stringify([answer.question, quantity, response, unit]),
    }));
  });
  const figures = [...new Set(all.map(({ series }) => series))].flatMap((series) => {
    const points = all.filter((finding) => finding.series === series);
    if (points.length < 2) return [];
    const [{ title, label, question }] = points;
    const domain = points.map(({ session }) => session);
    const picture = plot(`${label} in ${points.length} sessions`, (width) => ({
      height: 250,
      marginBottom: 54,
      x: {
        type: "point",
        label: "session",
        domain,
        ticks: domain.filter((_, k) => k % Math.ceil((85 * domain.length) / width) === 0),
      },
      y: { label: shortened(label), nice: true, inset: 8 },
      marks: [
        Plot.ruleX(points, {
          x: "session",
          y1: "lower",
          y2: "upper",
          stroke: LINE,
          strokeWidth: 2,
        }),
        Plot.line(points, { x: "session", y: "value", stroke: LINE, strokeOpacity: 0.4 }),
        Plot.dot(points, { x: "session", y: "value", fill: LINE, r: 4.5 }),
      ],
    }));
    const legend = key([["rule", LINE, `90% interval. To find ${question}`]]);
    return figure(`${title}, session by session`, {}, picture, legend);
  });
  return (
    figures.length > 0 &&
    h("section.panel", { "aria-label": "Over time" }, h("div.multiples.curves", figures))
  );
}
