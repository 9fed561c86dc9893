package main

import (
	"context"
	"os"
	"strings"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
)

// hangups gets SIGHUP. It has room for one, so a signal during a reload brings another.
var hangups = make(chan os.Signal, 1)

func (c *collector) reloadOnRequest(ctx context.Context) {
	for {
		select {
		case <-hangups:
			c.reload()
		case <-ctx.Done():
			return
		}
	}
}

// reload reads the fleet file again. If it is bad, nothing changes.
func (c *collector) reload() {
	if c.fleet == "" {
		c.log.Warn("there is no fleet file to reload")
		return
	}
	meters, err := c.loader.Load(c.fleet)
	if c.reloadFailed.Store(err != nil); err != nil {
		for problem := range strings.Lines(err.Error()) {
			c.log.Error("reload failed, and the old fleet goes on", "error", strings.TrimSpace(problem))
		}
		return
	}
	before := map[string]*fleet.Meter{}
	for _, m := range c.board.Meters() {
		before[m.Name] = m.Meter
	}
	added, changed := 0, 0
	for _, m := range meters {
		if old := before[m.Name]; old == nil {
			added++
		} else if !old.PolledAlike(m) {
			changed++
		}
	}
	c.setFleet(meters)
	c.log.Info("reloaded", "meters", len(meters), "added", added, "restarted", changed, "removed", len(before)+added-len(meters))
}
