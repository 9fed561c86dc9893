module github.com/gridpoll/gridpoll

go 1.26.0

require (
	github.com/google/go-cmp v0.7.0
	go.bug.st/serial v1.8.0
	golang.org/x/sys v0.50.0
)

require golang.org/x/sync v0.25.0

require golang.org/x/text v0.43.0
