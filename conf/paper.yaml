# What a study without a process of its own runs on: these files, then one of each group.
domain: causal
layers: [process/li_li, working/paper]
groups: {effect: het, model: "2"}
