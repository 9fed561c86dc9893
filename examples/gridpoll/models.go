package main

import (
	"context"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

var modelsVerb = cli.Verb{
	Name:    "models",
	Summary: "List the meters that are built in",
	Help: `Lists the names that -model takes, with each one's protocols, the usual one first.
gridpoll check -model NAME lists a model's quantities. Any other device needs a
point list.`,
	Examples: []string{"", "-format json"},
	Run: func(_ context.Context, c *cli.Call) error {
		if err := c.Parse(); err != nil {
			return err
		}
		out := c.Records("model", "title", "protocols")
		for _, model := range catalog.Models() {
			out.Add(cli.Text(model.Name), cli.Text(model.Title), cli.Texts(model.Protocols))
		}
		return out.Flush()
	},
}
