package main

import (
	"context"
	"fmt"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func (c *collector) handlers() poller.Config {
	config := poller.Config{OnResult: c.onResult, OnStatus: c.onStatus, OnEventError: c.onEventError}
	// Without a place to keep events, acknowledging them would lose them.
	if c.publisher != nil || c.printer != nil {
		config.OnEvent = c.onEvent
	}
	return config
}

func (c *collector) onStatus(_ context.Context, h poller.Health) {
	if h.Status == poller.Online {
		c.log.Info("meter online", "meter", h.Meter)
	} else {
		c.log.Warn("meter offline", "meter", h.Meter, "error", h.Err)
	}
}

func (c *collector) onEventError(_ context.Context, meter string, err error) {
	c.log.Warn("event stream failed", "meter", meter, "error", err)
}

func (c *collector) onResult(ctx context.Context, result poller.Result) {
	c.metrics.Record(result)
	if result.Err != nil {
		return
	}
	if err := c.passOn(ctx, result); err != nil && ctx.Err() == nil {
		c.log.Warn("readings were not passed on", "meter", result.Meter, "error", err)
	}
}

func (c *collector) passOn(ctx context.Context, result poller.Result) error {
	model := c.models[result.Meter]
	if c.publisher != nil {
		if err := c.publisher.Readings(model, result); err != nil {
			return err
		}
	}
	if c.printer == nil {
		return nil
	}
	lines, err := record.Lines(model, result)
	if err != nil {
		return err
	}
	return c.print(ctx, lines)
}

// onEvent returns nil, and so acknowledges the event, once every output has it.
func (c *collector) onEvent(ctx context.Context, meter string, event meters.Event) error {
	model := c.models[meter]
	if event.Kind == meters.Loss {
		c.log.Warn("the meter has lost events", "meter", meter)
	}
	if c.publisher != nil {
		if err := c.publisher.Event(ctx, meter, model, event); err != nil {
			return err
		}
	}
	if c.printer == nil {
		return nil
	}
	line, err := record.Event(meter, model, event)
	if err != nil {
		return err
	}
	return c.print(ctx, append(line, '\n'))
}

// print stops the collector if standard output fails, as on a full disk.
func (c *collector) print(ctx context.Context, lines []byte) error {
	err := c.printer.print(ctx, lines)
	if err != nil && ctx.Err() == nil {
		c.abort(fmt.Errorf("standard output: %w", err))
	}
	return err
}
