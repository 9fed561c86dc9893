package main

import (
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
)

// progress shows how far a long task is: on a terminal in place, otherwise now and then.
type progress struct {
	call   *cli.Call
	screen *cli.Screen
	said   time.Time
}

func newProgress(c *cli.Call, tracing bool) *progress {
	if tracing {
		return &progress{call: c}
	}
	return &progress{call: c, screen: cli.NewScreen(c.Err)}
}

func (p *progress) show(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	switch {
	case p.screen != nil:
		_ = p.screen.Draw(p.screen.Wrap(text)...) // the task matters more than its progress
	case time.Since(p.said) >= 10*time.Second:
		p.said = time.Now()
		p.call.Say("%s", text)
	}
}

func (p *progress) warn(err error) {
	p.clear()
	p.call.Say("%v", err)
}

func (p *progress) clear() {
	if p.screen != nil {
		_ = p.screen.Draw()
	}
}
